"""The packed form, in which sketches at rest and groups hold their vectors, and the sum of it with more entries.

The non-zero entries follow one another by increasing place. Each is a byte, and up to twelve more:

| Part | Meaning |
|---|---|
| The byte's top 3 bits | 0 to 4: that many places are skipped. 5, 6, 7: the number is in the next 1, 2 or 4 bytes. |
| Its low 5 bits | 0 to 23: the value's zigzag code, less 1. 24 to 31: the code is in the next 1 to 8 bytes. |

So a small count in a well-filled level takes one byte. Equal vectors have equal bytes. This form is never stored.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fast._base import layouts
from fast._base.errors import overflow
from fast._base.jit import inlined, inner, kernel
from fast._base.jit.instructions import array_at, leading_zeros, load64
from fast._base.layouts import Layout
from fast._base.types import INT64_MIN, Bytes, Flags, Ints, Places
from fast._cells import vector
from fast._cells.vector import Entries, modular_sum

U = np.uint64
_LONGEST = 13  # bytes of one entry
_SLACK = 16  # bytes after the last entry, since kernels read and write whole words
_LOOSE = 2**62  # Past this, a bound on the cells is found anew, in case the largest has shrunk.
_NO_INTS: Ints = np.empty(0, np.int64)
_FIRST: Ints = np.zeros(1, np.int64)


class Packed(NamedTuple):
    """Vector v has the bytes from `offsets[v]` to `offsets[v + 1]`. No cell's magnitude is above `reach`.

    The arrays are never written to.
    """

    offsets: Ints
    data: Bytes
    reach: int = 0

    @classmethod
    def zeros(cls, number: int) -> "Packed":
        return cls(np.zeros(number + 1, np.int64), np.zeros(_SLACK, np.uint8))

    @property
    def nbytes(self) -> int:
        return self.offsets.nbytes + self.data.nbytes

    def part(self, first: int, last: int) -> "Packed":
        """Some of the vectors, in the same memory."""
        return Packed(self.offsets[first : last + 1], self.data, self.reach)

    def one(self, row: int) -> "Packed":
        """One vector, in memory of its own."""
        start, stop = self.offsets[row : row + 2].tolist()
        return Packed(np.array([0, stop - start]), self.data[start : stop + _SLACK].copy(), self.reach)

    def filtered(self, kept: Flags) -> "Packed":
        """The vectors that are marked, in memory of their own."""
        lengths = np.diff(self.offsets)
        data = self.data[self.offsets[0] : self.offsets[-1]][kept.repeat(lengths)]
        return Packed(np.append(0, lengths[kept].cumsum()), np.pad(data, (0, _SLACK)), self.reach)

    def same_as(self, other: "Packed") -> bool:
        used = self.offsets[-1]
        return np.array_equal(self.offsets, other.offsets) and np.array_equal(self.data[:used], other.data[:used])

    def unpacked(self, below: int = 2**31) -> tuple[Ints, Entries]:
        """Where each vector's entries start, and the entries at places below a limit."""
        room = int(self.offsets[-1] - self.offsets[0])
        starts, places, values = np.empty_like(self.offsets), np.empty(room, np.int32), np.empty(room, np.int64)
        count = _unpack(self.offsets, self.data, below, starts, places, values)
        places.resize(count, refcheck=False)
        values.resize(count, refcheck=False)
        return starts, Entries(places, values)


EMPTY = Packed.zeros(1)


def plus(layout: Layout, one: Packed, entries: Entries) -> Packed:
    """`summed` for one vector."""
    return summed(layout, 1, _FIRST, one, [(_NO_INTS, entries)])


def summed(layout: Layout, number: int, rows: Ints, old: Packed, parts: Sequence[tuple[Ints, Entries]]) -> Packed:
    """The sum, as `number` vectors.

    The old vectors become those of the increasing `rows`. Each part is entries, after the vector that each is for. They
    are sorted, and then merged with the old ones in one pass. Only a total can overflow, not a step to it.
    """
    bits = (vector.length(layout) - 1).bit_length()
    keys, shift, least, values = _sorted(parts, bits, 63 - bits - number.bit_length())
    room = len(old.data) + _LONGEST * len(keys)
    new = Packed(np.empty(number + 1, np.int64), np.empty(room, np.uint8))
    largest = _merge(rows, old, _Sorted(keys, bits, shift, least, values), layouts.size(layout), new)
    if largest < 0:
        raise overflow()
    new.data.resize(new.offsets[-1] + _SLACK, refcheck=False)
    if old.reach > _LOOSE:
        return new._replace(reach=vector.largest(new.unpacked(layouts.size(layout))[1].values))
    return Packed(new.offsets, new.data, max(largest, old.reach))


class _Sorted(NamedTuple):
    """Words of a vector's number, `bits` bits of a place, and `shift` more bits.

    Sorting plain words is several times quicker than sorting by a key. So values that fit the last bits ride in them,
    less `least`, and then `values` is empty. If they do not fit, their positions may.
    """

    keys: Ints
    bits: int
    shift: int
    least: int
    values: Ints


def _sorted(parts: Sequence[tuple[Ints, Entries]], bits: int, spare: int) -> tuple[Ints, int, int, Ints]:
    parts = [part for part in parts if len(part[1].places)]
    count = sum(len(entries.places) for _, entries in parts)
    most = max((vector.bound(entries.values) for _, entries in parts), default=0)
    riding = (2 * most).bit_length() <= spare
    shift = spare if riding or count.bit_length() <= spare else 0
    keys, done, in_order = np.empty(count, np.int64), 0, len(parts) < 2
    for owners, (places, values) in parts:
        part = slice(done, done := done + len(places))
        riders, least = (values, -most) if riding else (_NO_INTS, -part.start)
        in_order &= _fill_keys(owners, places, riders, bits, shift, least, keys[part])
    if riding:
        if not in_order:
            keys.sort()
        return keys, shift, -most, _NO_INTS
    values = parts[0][1].values if len(parts) == 1 else np.concatenate([entries.values for _, entries in parts])
    if in_order:
        return keys, shift, 0, values
    if shift:
        keys.sort()
        return keys, shift, 0, values[keys & ((1 << shift) - 1)]
    order = np.argsort(keys)
    return keys[order], shift, 0, values[order]


@kernel
def _fill_keys(owners: Ints, places: Places, riders: Ints, bits: int, shift: int, least: int, keys: Ints) -> bool:
    """Returns whether they are in order. With no owners all are for vector 0, and with no riders, positions ride."""
    mask, falls = (1 << shift) - 1, 0
    for at in range(len(keys)):
        owner, rider = owners[at] if len(owners) else 0, riders[at] if len(riders) else at
        keys[at] = (((owner << bits) | places[at]) << shift) | ((rider - least) & mask)
    for at in range(len(keys) - 1):
        falls += keys[at + 1] < keys[at]
    return falls == 0


@inner
def _low_bytes(word: U, count: U) -> U:
    return word & (((U(1) << (U(4) * count)) << (U(4) * count)) - U(1))


@inlined
def _read_entry(data: Bytes, at: U) -> tuple[int, int, U]:
    """The distance from the place before, the value, and where the next entry starts. It has no branch."""
    word = load64(data, at)
    skip, code = (word >> U(5)) & U(7), word & U(31)
    skip_bytes, code_bytes = (U(0x42100000) >> (U(4) * skip)) & U(15), max(code, U(23)) - U(23)
    skip = _low_bytes(word >> U(8), skip_bytes) | (skip & (U(0) - U(skip < U(5))))
    code = _low_bytes(load64(data, at + U(1) + skip_bytes), code_bytes) | ((code + U(1)) & (U(0) - U(code < U(24))))
    value = np.int64((code >> U(1)) ^ (U(0) - (code & U(1))))
    return int(np.int64(skip)) + 1, int(value), at + U(1) + skip_bytes + code_bytes


@inlined
def _store64(data: Bytes, at: U, word: U) -> None:
    array_at(data.ctypes.data + at, (1,), np.uint64)[0] = word


@inlined
def _write_entry(data: Bytes, at: U, distance: int, value: int) -> U:
    skip, code = U(distance - 1), U((value << 1) ^ (value >> 63))
    skip_kind = min(skip, U(5)) + U(skip > U(0xFF)) + U(skip > U(0xFFFF))
    skip_bytes = (U(0x42100000) >> (U(4) * skip_kind)) & U(15)
    code_bytes = ((U(71) - leading_zeros(code)) >> U(3)) & (U(0) - U(code > U(24)))
    first = (skip_kind << U(5)) | (min(code, U(24)) - U(1) + code_bytes)
    _store64(data, at, first | (skip << U(8)))
    _store64(data, at + U(1) + skip_bytes, code)
    return U(at + U(1) + skip_bytes + code_bytes)


@kernel
def _unpack(offsets: Ints, data: Bytes, below: int, starts: Ints, places: Places, values: Ints) -> int:
    count = U(0)
    for row in range(len(offsets) - 1):
        starts[row], at, end, place = count, U(offsets[row]), U(offsets[row + 1]), np.int64(-1)
        while at < end:
            distance, value, at = _read_entry(data, at)
            place += distance
            if place >= below:
                break
            places[count], values[count] = place, value
            count += U(1)
    starts[len(offsets) - 1] = count
    return int(np.int64(count))


@kernel
def _merge(rows: Ints, old: Packed, added: _Sorted, size: int, new: Packed) -> int:
    """Returns the greatest magnitude of a cell that got any entry, or −1 if one is out of range.

    `carry` counts how often a sum has wrapped. An old entry keeps its bytes unless the one before it has changed.
    """
    keys, bits, shift, least, values = added
    source, target, mask, past = old.data, new.data, (1 << shift) - 1, 1 << bits
    row = key = largest = 0
    end = U(0)
    for owner in range(len(new.offsets) - 1):
        new.offsets[owner], at, base = end, U(old.offsets[row]), owner << bits
        if row < len(rows) and rows[row] == owner:
            row += 1
        stop = U(old.offsets[row])
        if key == len(keys) or keys[U(key)] >> shift >= base + past:
            for byte in range(stop - at):
                target[end + U(byte)] = source[at + U(byte)]
            end += stop - at
            continue
        written = -1
        distance, held, after = _read_entry(source, at)
        held_place = distance - 1 if at < stop else past
        while True:
            place = min((keys[U(key)] >> shift) - base, past) if key < len(keys) else past
            total = carry = 0
            if held_place < place and at < stop:
                end, written, at = _write_entry(target, end, held_place - written, held), held_place, after
                distance, held, after = _read_entry(source, at)
                while written + distance < place and at < stop:
                    _store64(target, end, load64(source, at))
                    _store64(target, end + U(8), load64(source, at + U(8)))
                    end, written, at = end + (after - at), written + distance, after
                    distance, _, after = _read_entry(source, at)
                held, held_place = _read_entry(source, at)[1], written + distance
            if held_place == place and at < stop:
                total, at = held, after
                distance, held, after = _read_entry(source, at)
                held_place += distance
            if place == past:
                break
            while key < len(keys) and keys[U(key)] >> shift == base + place:
                value = values[U(key)] if len(values) else (keys[U(key)] & mask) + least
                result = np.int64(U(total) + U(value) if place < size else modular_sum(place, U(total), U(value)))
                if (total ^ result) & (value ^ result) < 0:
                    carry += 1 if value > 0 else -1
                total, key = int(result), key + 1
            if place < size:
                if carry or total == INT64_MIN:
                    return -1
                largest = max(largest, abs(total))
            if total:
                end, written = _write_entry(target, end, place - written, total), place
    new.offsets[len(new.offsets) - 1] = end
    return largest
