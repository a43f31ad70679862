"""Many one-cell towers to their bytes, and back, with no Python for any one of them.

The bytes are those that `format` gives each sketch alone. Only `format` says what is wrong with damaged ones.
"""

import os

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fast._base import arrow, layouts
from fast._base.jit import kernel
from fast._base.jit.instructions import load64
from fast._base.layouts import PRIME, SUMS, OneCellLayout, State
from fast._base.types import INT64_MIN, Bytes, Flags, HashRows, IntRows, Ints, Places, frozen
from fast._cells import vector
from fast._cells.vector import Entries
from fast._storage import format, records

U = np.uint64
_PREFIX, _CHECKSUM = 32, 4  # bytes: the start of the header, which the layout settles, and the end of the file
_FIELD = 8  # bytes after the prefix for each payload: its number of records, and its length
_MARK = 8
_PRIME = U(PRIME)


def _crc_table() -> Ints:
    table = np.arange(256)
    for _ in range(8):
        table = (table >> 1) ^ (0xEDB88320 * (table & 1))
    return frozen(table, np.int64)


_CRC = _crc_table()


def encode(layout: OneCellLayout, starts: Ints, entries: Entries) -> pa.Array:
    """A binary column with the file of each sketch. Sketch s has the non-zero entries from `starts[s]` on, in order."""
    if not layout.exact_up_to:
        return _files(layout, [_payloads(starts, entries.places, entries.values.view(U)[:, None])])
    size, slots = layouts.size(layout), layouts.slot_count(layout)
    is_cell = entries.places < size
    cell_starts = np.append(0, is_cell.cumsum())[starts]
    owners = np.arange(len(starts) - 1).repeat(np.diff(starts - cell_starts))
    table = vector.slots_of(owners * SUMS * slots + (entries.places[~is_cell] - size), entries.values[~is_cell])
    slot_starts = np.searchsorted(table.places, slots * np.arange(len(starts)))
    cells = _payloads(cell_starts, entries.places[is_cell], entries.values[is_cell].view(U)[:, None])
    return _files(layout, [cells, _payloads(slot_starts, (table.places % slots).astype(np.int32), table.sums)])


def have_layout(data: pa.Array, layout: OneCellLayout) -> Flags:
    """Which values of a binary column begin as a sketch of this layout does."""
    prefix = pa.scalar(_prefix(layout).tobytes(), data.type)
    return arrow.bits(pc.equal(pc.binary_slice(data, 0, _PREFIX), prefix).fill_null(False), 1)


def decode(data: pa.Array, layout: OneCellLayout) -> tuple[Ints, Entries] | None:
    """The sketches in a large binary column of which all `have_layout`, or None if any is damaged.

    They come as `encode` takes them, but that some entries of a table may be 0.
    """
    offsets = frozen(arrow.buffer(data, 1, "i8")[data.offset : data.offset + len(data) + 1], np.int64)
    size, slots = layouts.size(layout), layouts.slot_count(layout)
    counts, bounds = np.empty((2 if slots else 1, len(data)), np.int64), np.empty((len(data), 3), np.int64)
    if not _check_files(frozen(arrow.buffer(data, 2, "u1"), np.uint8), offsets, _CRC, counts, bounds):
        return None
    parts = pa.Array.from_buffers(data.type, bounds.size - 1, [None, pa.py_buffer(bounds), data.buffers()[2]])
    firsts = 3 * np.arange(len(data))
    if (cells := _records(parts.take(firsts), counts[0], records.CELL, size)) is None:
        return None
    entries = Entries(cells[1], cells[2].ravel().view(np.int64))
    if not slots:
        return cells[0], entries
    if (table := _records(parts.take(firsts + 1), counts[1], records.SLOT, slots)) is None:
        return None
    is_cell = np.tile([True, False], len(data)).repeat((counts.T * np.array([1, SUMS])).ravel())
    both = Entries(np.empty(len(is_cell), np.int32), np.empty(len(is_cell), np.int64))
    both.places[is_cell], both.values[is_cell] = entries
    both.places[~is_cell] = (size + SUMS * table[1][:, None] + np.arange(SUMS, dtype=np.int32)).ravel()
    both.values[~is_cell] = table[2].ravel().view(np.int64)
    return cells[0] + SUMS * table[0], both


def _records(
    payloads: pa.Array, counts: Ints, record: np.dtype[np.void], most: int
) -> tuple[Ints, Places, HashRows] | None:
    """Where each payload's records start, their places and their words. None if any payload is damaged."""
    lengths = np.diff(arrow.buffer(payloads, 1, "i8")[: len(payloads) + 1])
    if ((counts > most) | records.is_impossible(record, counts, lengths)).any():
        return None
    starts = np.append(0, np.cumsum(counts))

    # One call expands all the payloads. A frame of random bytes after each shows that it had the length it should.
    codec, mark = pa.Codec("zstd"), os.urandom(_MARK)
    after, nothing = (pa.scalar(text, payloads.type) for text in (codec.compress(mark, asbytes=True), b""))
    frames = pc.binary_join_element_wise(payloads, after, nothing)
    length = int(arrow.buffer(frames, 1, "i8")[len(frames)])
    try:
        planes = codec.decompress(frames.buffers()[2][:length], int(starts[-1]) * record.itemsize + len(counts) * _MARK)
    except (OSError, pa.ArrowException):
        return None
    places, words = np.empty(starts[-1], np.int32), np.empty((starts[-1], record.itemsize // 8), U)
    word = U(int.from_bytes(mark, "little"))
    is_whole = _read_planes(frozen(np.frombuffer(planes, np.uint8), np.uint8), starts, word, most, places, words)
    return (starts, places, words) if is_whole else None


def _prefix(layout: OneCellLayout) -> Bytes:
    nothing = np.empty(0, np.int64)
    return np.frombuffer(format.encode(State(layout, nothing, nothing))[:_PREFIX], np.uint8)


def _payloads(starts: Ints, places: Places, words: HashRows) -> tuple[Ints, pa.Array]:
    """Each sketch's number of records, and their payload. A cell has one word, and a slot four."""
    counts, record = np.diff(starts), 4 + 8 * words.shape[1]
    planes = np.empty(len(places) * record, np.uint8)
    _write_planes(starts, places, words, planes)
    pieces = np.where(counts >= records.OWN_FRAMES, record, np.minimum(counts, 1))
    edges = np.append(0, np.cumsum(np.repeat(counts * record // np.maximum(pieces, 1), pieces))).tolist()
    frames = list(records.compressed(map(planes.data.__getitem__, map(slice, edges, edges[1:]))))
    ends = np.append(0, np.cumsum(np.fromiter(map(len, frames), np.int64, len(frames))))
    buffers = [None, pa.py_buffer(ends[np.append(0, pieces.cumsum())]), pa.py_buffer(b"".join(frames))]
    return counts, pa.Array.from_buffers(pa.large_binary(), len(counts), buffers)


def _files(layout: OneCellLayout, parts: list[tuple[Ints, pa.Array]]) -> pa.Array:
    number, payloads = len(parts[0][0]), [payload for _, payload in parts]
    fields = np.array([counts | np.diff(arrow.buffer(one, 1, "i8")[: number + 1]) << 32 for counts, one in parts])
    joined = pc.binary_join_element_wise(*payloads, pa.scalar(b"", pa.large_binary())) if parts[1:] else payloads[0]
    around = _PREFIX + _FIELD * len(parts) + _CHECKSUM
    offsets = arrow.buffer(joined, 1, "i8")[: number + 1] + around * np.arange(number + 1)
    files = np.empty(offsets[-1], np.uint8)
    _write_files(_prefix(layout), fields, frozen(arrow.buffer(joined, 2, "u1"), np.uint8), offsets, _CRC, files)
    return pa.Array.from_buffers(
        pa.binary(), number, [None, pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(files)]
    )


@kernel
def _write_planes(starts: Ints, places: Places, words: HashRows, planes: Bytes) -> None:
    width = words.shape[1]
    for sketch in range(len(starts) - 1):
        first, count = starts[sketch], starts[sketch + 1] - starts[sketch]
        begin, previous = first * (4 + 8 * width), -1
        for at in range(count):
            place = places[U(first + at)] + 0
            for byte in range(4):
                planes[U(begin + at + byte * count)] = (place - previous - 1) >> (8 * byte)
            previous = place
        for column in range(width):
            for at in range(count):
                word = np.int64(words[U(first + at), U(column)])
                word = (word << 1) ^ (word >> 63) if width == 1 else word
                for byte in range(8):
                    planes[U(begin + at + (4 + 8 * column + byte) * count)] = word >> (8 * byte)


@kernel
def _read_planes(planes: Bytes, starts: Ints, mark: U, most: int, places: Places, words: HashRows) -> bool:
    width = words.shape[1]
    for sketch in range(len(starts) - 1):
        first, count, place = starts[sketch], starts[sketch + 1] - starts[sketch], -1
        begin = first * (4 + 8 * width) + sketch * _MARK
        if load64(planes, begin + count * (4 + 8 * width)) != mark:
            return False
        for at in range(count):
            gap, bits = 0, U(0)
            for byte in range(4):
                gap |= int(np.int64(planes[U(begin + at + byte * count)])) << (8 * byte)
            for column in range(width):
                word = U(0)
                for byte in range(8):
                    word |= U(planes[U(begin + at + (4 + 8 * column + byte) * count)]) << U(8 * byte)
                word = (word >> U(1)) ^ (U(0) - (word & U(1))) if width == 1 else word
                if np.int64(word) == INT64_MIN if width == 1 else column > 0 and word >= _PRIME:
                    return False
                words[U(first + at), U(column)], bits = word, bits | word
            place += gap + 1
            if place >= most or not bits:
                return False
            places[U(first + at)] = place
    return True


@kernel
def _write_files(prefix: Bytes, fields: IntRows, payloads: Bytes, offsets: Ints, table: Ints, files: Bytes) -> None:
    header = _PREFIX + _FIELD * len(fields)
    for sketch in range(fields.shape[1]):
        begin, end = offsets[sketch], offsets[sketch + 1] - _CHECKSUM
        payload, crc = begin - sketch * (header + _CHECKSUM), 0xFFFFFFFF
        for at in range(_PREFIX):
            files[U(begin + at)] = prefix[at]
        for at in range(header - _PREFIX):
            files[U(begin + _PREFIX + at)] = fields[at >> 3, sketch] >> (8 * (at & 7))
        for at in range(end - begin - header):
            files[U(begin + header + at)] = payloads[U(payload + at)]
        for at in range(begin, end):
            crc = table[U((crc ^ files[U(at)]) & 255)] ^ (crc >> 8)
        for byte in range(_CHECKSUM):
            files[U(end + byte)] = ~crc >> (8 * byte)


@kernel
def _check_files(files: Bytes, offsets: Ints, table: Ints, counts: IntRows, bounds: IntRows) -> bool:
    """Whether each file has the length and checksum that it states.

    Notes how many records each payload claims, and where the cells' payload begins, where the slots' does, and its end.
    """
    header = _PREFIX + _FIELD * len(counts)
    for sketch in range(len(bounds)):
        begin, end, crc = offsets[sketch], offsets[sketch + 1], 0xFFFFFFFF
        if end - begin < header + _CHECKSUM:
            return False
        bounds[sketch, 0] = begin + header
        for part in range(len(counts)):
            field = load64(files, begin + _PREFIX + _FIELD * part)
            counts[part, sketch] = field & U(0xFFFFFFFF)
            bounds[sketch, part + 1] = bounds[sketch, 2] = bounds[sketch, part] + np.int64(field >> U(32))
        for at in range(begin, end):
            crc = table[U((crc ^ files[U(at)]) & 255)] ^ (crc >> 8)
        # Bytes that end in their own checksum always leave this remainder.
        if bounds[sketch, 2] != end - _CHECKSUM or crc != 0xDEBB20E3:
            return False
    return True
