"""Checks of `reference.storage` and `reference.exact` against the chapters "File format" and "Exact sketches"."""

import struct
import zlib
from collections.abc import Sequence
from typing import Any

import pyarrow as pa
from xxhash import xxh64_intdigest

from reference import exact, from_bytes, storage
from reference.audit.comparison import Comparison, true
from reference.audit.domains import SEED, Integers
from reference.audit.numerics import refused
from reference.audit.statement import statement

P = 2**64 - 59
COUNT = Integers(1 - 2**63, 2**63 - 1, nonzero=True)
Records = Sequence[Sequence[int]]


def payload(records: Records) -> bytes:
    """A gap of 4 bytes and words of 8, in planes, as one Zstandard frame."""
    rows = [struct.pack(f"<I{len(words)}Q", gap, *words) for gap, *words in records]
    planes = bytes(byte for plane in zip(*rows, strict=True) for byte in plane)
    return bytes(pa.compress(planes, "zstd", asbytes=True)) if records else b""


def file(fields: Sequence[int], cells: Records = (), slots: Records = (), seed: int = 0, **forged: Any) -> bytes:
    """The chapter's file, from its version, kind and parameters in `fields`. `forged` replaces `n` or `body`."""
    body, table = forged.get("body", payload(cells)), payload(slots)
    data = bytes.fromhex("8948534B0D0A1A0A") + struct.pack("<2H3iQ", *fields, seed)
    data += struct.pack("<2I", forged.get("n", len(cells)), len(body))
    data += (struct.pack("<2I", len(slots), len(table)) if fields[0] == 2 else b"") + body + table
    return bytes(data + struct.pack("<I", zlib.crc32(data)))


def padded(body: bytes, length: int) -> bytes:
    """The payload with a skippable frame after it, to make this length."""
    return (body + struct.pack("<2I", 0x184D2A50, length - len(body) - 8)).ljust(length, b"\0")


@statement("format:bytes", "a sketch is written and read as the specified bytes", x=COUNT, seed=SEED, draws=2)
def written(x: int, seed: int) -> Comparison:
    zigzag, table = 2 * abs(x) - (x < 0), {0: (2**64 - 1, 0, 0, 0), 255: (0, P - 1, 2, 3)}
    cells = [[x, 0, -1] + [0] * 13, *[[0] * 16] * 30, [0] * 15 + [1]]
    records, slots = [(0, zigzag), (1, 1), (508, 2)], [(0, *table[0]), (254, *table[255])]
    sketches: list[tuple[bytes, tuple[Any, ...]]] = [
        (file((1, 1, 16, 0, 0), seed=seed), (1, (16,), seed, [[0] * 16] * 32, {})),
        (file((1, 1, 16, 0, 0), records, seed=seed), (1, (16,), seed, cells, {})),
        (file((2, 1, 16, 128, 0), records, slots, seed), (1, (16, 128), seed, cells, table)),
        (file((1, 2, 1, -1, 1), [(0, zigzag)] * 6, seed=seed), (2, (1, -1, 1), seed, [[x, x]] * 3, {})),
    ]
    longest = file((1, 1, 16, 0, 0), records, seed=seed, body=padded(payload(records), 13 * 3 + 1024))
    return true(
        *(storage.encode(*content) == data == from_bytes(data).to_bytes() for data, content in sketches),
        *(storage.decode_with_table(data) == content for data, content in sketches),
        storage.decode(longest) == (1, (16,), seed, cells),
        *(refused(storage.encode, 2, (1, 0, 1), 0, [[cell]] * 3, saying="strictly") for cell in (2**63, -(2**63))),
        refused(storage.encode, 2, (1, 0, 1), 0, [[1]] * 2, saying="3 rows of 1 cells"),
        refused(storage.shape, 1, (2**21,), saying="width"),
    )


@statement("format:damage", "a file with one bit turned, or cut short, is refused", bit=Integers(0, 7), draws=0)
def damage(bit: int) -> Comparison:
    """In every byte of a file of each version. Only the checksum can find a bit of the seed."""
    files = file((1, 1, 16, 0, 0), [(3, 5)]), file((2, 1, 16, 128, 0), [(3, 5)], [(1, 1, 1, 1, 1)])
    turned = [data[:n] + bytes([byte ^ 1 << bit]) + data[n + 1 :] for data in files for n, byte in enumerate(data)]
    cut = [data[:n] for data in files for n in range(len(data))]
    return true(*(refused(from_bytes, data) for data in turned + cut))


@statement("format:invalid", "each kind of invalid file is refused for its own reason")
def invalid() -> Comparison:
    """Each has a right checksum, and lies just past its limit."""
    plain, tabled, one = (1, 1, 16, 0, 0), (2, 1, 16, 128, 0), [(0, 2)]
    wide = (1, 1, 1024, 0, 0)
    towers = [(0, 0, 0), (65537, 0, 65537), (2, -129, 2), (2, 1, 2), (2, 0, 1), (2, 0, 257), (2**16, -1, 2**22)]
    largest = [(1, 0, 1), (2, -128, 256), (2**16, 0, 2**22)]
    files = {
        "magic": [b"\x88" + file(plain)[1:]],
        "format version": [file((version, 1, 16, 0, 0)) for version in (0, 3, 257)],
        "cut short": [file(plain)[:39], file(tabled)[:47]],
        "unknown kind": [file((1, 3, 16, 0, 0))],
        "only the kind": [file((2, 2, 1, 0, 1))],
        "unused": [file(fields) for fields in [(1, 1, 16, 128, 0), (1, 1, 16, 0, 1), (2, 1, 16, 128, 1)]],
        "width": [file((1, 1, width, 0, 0)) for width in (8, 24, 2**21)],
        "exact_up_to": [file((2, 1, 16, size, 0)) for size in (0, 64, 192, 2**25)],
        "a tower needs": [file((1, 2, *shape)) for shape in towers],
        "impossible sizes": [
            file(plain, one * 513),
            file(plain, one, body=padded(payload(one), 13 + 1025)),
            file(wide, n=10923, body=bytes(4)),
            file(plain, body=bytes(1)),
            file(tabled, slots=[(0, 1, 1, 1, 1)] * 257),
        ],
        "should have": [file(plain)[:40], file(plain) + b"\0"],
        "does not expand": [file(wide, n=8192, body=bytes(3)), file(plain, one, n=2), file(plain, one * 2, n=1)],
        "invalid record": [
            *(file(plain, [record]) for record in [(512, 2), (0, 0), (0, 2**64 - 1)]),
            *(file(tabled, slots=[slot]) for slot in [(256, 1, 1, 1, 1), (0, 0, 0, 0, 0), (0, 1, P, 1, 1)]),
        ],
    }
    return true(
        *(refused(from_bytes, data, saying=words) for words, group in files.items() for data in group),
        *(storage.shape(2, (m, a, b)) == (3, b - a) for m, a, b in largest),
    )


def table_of(counts: dict[int, int], size: int) -> exact.Table:
    """The chapter's table, typed again, from the count of each hash."""
    sums: dict[int, list[int]] = {}
    for h, x in counts.items():
        for i in range(4):
            j = (xxh64_intdigest(struct.pack("<Q", i >> 1), h) >> (32 * (i & 1))) % (size // 2)
            n, a, b, c = sums.get(i * size // 2 + j, [0] * 4)
            sums[i * size // 2 + j] = [(n + x) % 2**64, (a + x) % P, (b + x * h) % P, (c + x * h * h) % P]
    return {place: tuple(slot) for place, slot in sums.items() if any(slot)}


@statement("format:table", "a table has the specified sums, and gives back its counts", h=SEED, x=COUNT, draws=2)
def table(h: int, x: int) -> Comparison:
    """The hashes 0 and p are alike modulo p. A hundred keys share slots, so that they come out in several rounds."""
    counts = {n * 0x9E3779B97F4A7C15 % 2**64: n * (-1) ** n for n in range(1, 101)} | {0: 1, P: -1, h: x}
    full = exact.summed(entry for key, count in counts.items() for entry in exact.entries(key, count, 256))
    ((place, (n, a, b, c)), *_) = table_of({h: x}, 128).items()
    near = [(0, a, b, c), (n, (a + 1) % P, b, c), (n, a, b, (c + 1) % P), (n ^ 2, a, b, c)]
    return true(
        full == table_of(counts, 256),
        exact.summed(exact.folded(full, 256, 128)) == table_of(counts, 128),
        exact.folded(full, 256, 0) == [],
        exact.peel(table_of(counts, 128), 128) == counts,
        exact.lone_key(place, (n, a, b, c), 128) == (h, x),
        exact.lone_key(place ^ 1, (n, a, b, c), 2**24) is None,
        exact.lone_key(exact.places(0, 2**24)[0], (1, 1, 59, 59**2), 2**24) is None,  # 2**64 is no hash, and is not 0.
        *(exact.lone_key(place, slot, 128) is None for slot in near),
        *(exact.peel(table_of({h: huge}, 128), 128) is None for huge in (2**63, -(2**63), P + 1, 2**64)),
        exact.peel({place: (n, a, b, c)}, 128) is None,
    )
