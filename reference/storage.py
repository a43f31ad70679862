"""File format 1, as the spec's chapter "File format" defines it, with the limits of "Layouts".

The parameters of a sketch are a tuple: `(width,)` for the one-cell tower, `(m, a, b)` for the paper's.
"""

import struct
import zlib
from collections.abc import Sequence
from itertools import chain

import pyarrow as pa

MAGIC = b"\x89HSK\r\n\x1a\n"
VERSION = 1
ONE_CELL = 1
TOWER = 2
LEVELS = 32
"""The number of levels of the one-cell tower."""

HEADER = struct.Struct("<8sHH3iQII")
RECORD = struct.Struct("<IQ")
CHECKSUM = struct.Struct("<I")


def shape(kind: int, parameters: Sequence[int]) -> tuple[int, int]:
    """Return the numbers of rows and columns of a sketch, or refuse parameters outside the limits."""
    if kind == ONE_CELL:
        (width,) = parameters
        if not (16 <= width <= 2**20 and width.bit_count() == 1):
            raise ValueError(f"width must be a power of two from 16 to 2**20, got {width}")
        return LEVELS, width
    if kind == TOWER:
        m, a, b = parameters
        if not (1 <= m <= 65536 and -64 * m <= a <= 0 and m <= b <= 128 * m and b - a <= 2**22):
            raise ValueError(
                "a tower needs 1 <= m <= 65536, -64m <= a <= 0, m <= b <= 128m and b - a <= 2**22, "
                f"got m={m}, a={a}, b={b}"
            )
        return 3, b - a
    raise ValueError(f"unknown kind of sketch: {kind}")


def encode(kind: int, parameters: Sequence[int], seed: int, cells: Sequence[Sequence[int]]) -> bytes:
    """Return the file of a sketch.

    >>> cells = [[0, 5], [0, 0], [-1, 0]]
    >>> decode(encode(TOWER, (1, -1, 1), 7, cells)) == (TOWER, (1, -1, 1), 7, cells)
    True
    """
    rows, columns = shape(kind, parameters)
    if [len(row) for row in cells] != [columns] * rows:
        raise ValueError(f"these parameters need {rows} rows of {columns} cells")
    records = to_records(cells)
    payload = pa.compress(to_planes(records), "zstd", asbytes=True) if records else b""
    fields = (*parameters, 0, 0)[:3]
    return sealed(HEADER.pack(MAGIC, VERSION, kind, *fields, seed, len(records), len(payload)) + payload)


def decode(data: bytes) -> tuple[int, tuple[int, ...], int, list[list[int]]]:
    """Return the kind, parameters, seed and cells of a file, or refuse an invalid one."""
    _check_signature(data)
    _, _, kind, *fields, seed, n, length = HEADER.unpack_from(data)
    if kind == ONE_CELL and any(fields[1:]):
        raise ValueError(f"the unused parameters of a one-cell tower must be 0, got {fields[1:]}")
    parameters = tuple(fields[:1] if kind == ONE_CELL else fields)
    rows, columns = shape(kind, parameters)
    if n > rows * columns or length > 13 * n + 1024 or 12 * n > 32768 * length or (n == 0 and length > 0):
        raise ValueError(f"impossible sizes: {n} of {rows * columns} cells in {length} bytes")
    if len(data) != (size := HEADER.size + length + CHECKSUM.size):
        raise ValueError(f"the file should have {size} bytes, but has {len(data)}")
    if sealed(data[: -CHECKSUM.size]) != data:
        raise ValueError("the file is damaged: its checksum differs")
    records = _from_planes(_expand(data[HEADER.size : -CHECKSUM.size], n), n)
    return kind, parameters, seed, _from_records(records, rows, columns)


def sealed(body: bytes) -> bytes:
    """Append the checksum."""
    return body + CHECKSUM.pack(zlib.crc32(body))


def to_records(cells: Sequence[Sequence[int]]) -> list[tuple[int, int]]:
    """Return, for each non-zero cell, the number of zeros before it and its value in zigzag form."""
    records, previous = [], -1
    for index, x in enumerate(chain.from_iterable(cells)):
        if abs(x) >= 2**63:
            raise ValueError(f"a stored cell must lie strictly between -2**63 and 2**63, got {x}")
        if x:
            records.append((index - previous - 1, 2 * x if x >= 0 else -2 * x - 1))
            previous = index
    return records


def to_planes(records: Sequence[tuple[int, int]]) -> bytes:
    """Return byte 0 of every record, then byte 1, and so on."""
    packed = b"".join(RECORD.pack(*record) for record in records)
    return b"".join(packed[plane :: RECORD.size] for plane in range(RECORD.size))


def _check_signature(data: bytes) -> None:
    if not data.startswith(MAGIC):
        raise ValueError("not a sketch file: the magic bytes are wrong")
    if len(data) < HEADER.size:
        raise ValueError(f"the file is cut short: it has {len(data)} bytes")
    if (version := HEADER.unpack_from(data)[1]) != VERSION:
        raise ValueError(f"the file has format version {version}, and only {VERSION} is known")


def _expand(payload: bytes, n: int) -> bytes:
    if n == 0:
        return b""
    try:  # Arrow refuses data that expands to any other size.
        return bytes(pa.decompress(payload, RECORD.size * n, "zstd", asbytes=True))
    except OSError as error:
        raise ValueError(f"the payload does not expand to {RECORD.size * n} bytes") from error


def _from_planes(planes: bytes, n: int) -> list[tuple[int, int]]:
    return [RECORD.unpack(planes[i::n]) for i in range(n)]


def _from_records(records: Sequence[tuple[int, int]], rows: int, columns: int) -> list[list[int]]:
    cells, index = [[0] * columns for _ in range(rows)], -1
    for gap, zigzag in records:
        index += gap + 1
        x = zigzag // 2 if zigzag % 2 == 0 else -(zigzag + 1) // 2
        if index >= rows * columns or x in (0, -(2**63)):
            raise ValueError(f"invalid record: the value {x} at cell {index} of {rows * columns}")
        cells[index // columns][index % columns] = x
    return cells
