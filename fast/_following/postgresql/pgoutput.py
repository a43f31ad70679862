"""Take apart the messages of `pgoutput`, in version 1 of its protocol, a batch at a time.

A message starts with a letter, and its numbers are big-endian. These are the ones that matter here:

| Letter | Then |
|---|---|
| `B`egin | Where the commit is in the log (8 bytes), its time (8), the transaction's id (4) |
| `R`elation | A table's OID (4), its schema and name, each closed by a zero, its replica identity (1), its columns |
| `I`nsert | The OID, `N` and the new row |
| `D`elete | The OID, `O` and the old row |
| `U`pdate | The OID, `O` and the old row, `N` and the new row |

A row is its number of values (2), then for each `n` (null), `u` (as in the old row) or `t`, a length (4) and text.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fast._base.jit import inlined, kernel
from fast._base.types import Bytes, Flags, IntRows, Ints, Places
from fast._following.followed import ScanAgain
from fast._reading import arrays

_BEGIN, _RELATION, _INSERT, _DELETE, _UPDATE, _OLD, _NULL, _TEXT = b"BRIDUOnt"
_IS_NULL, _IS_MISSING = -1, -2
_NOT_FULL = "some rows were changed while the replica identity was not FULL"


class Relation(NamedTuple):
    """The followed table, or a partition or child of it, as its rows arrive."""

    #: For each value, its column's place in the followed table, or −1 if it is not there.
    places: Sequence[int]
    is_partitioned: bool = False


class ChangedRows:
    """The old or the new rows of some messages. Only the columns that are asked for are copied out."""

    def __init__(self, data: Bytes, starts: Ints, relations: Ints, places: IntRows, widths: Ints, sign: int) -> None:
        self.sign = sign
        self._data, self._starts, self._relations, self._places, self._widths = data, starts, relations, places, widths

    def __len__(self) -> int:
        return len(self._starts)

    def columns(self, wanted: Sequence[int]) -> list[pa.Array]:
        """The text of the followed table's columns at these places."""
        targets = np.full_like(self._places, -1)
        for target, place in enumerate(wanted):
            targets[self._places == place] = target
        starts = np.empty((len(wanted), len(self)), np.int64)
        lengths = np.full_like(starts, _IS_MISSING)
        fit = _find_values(self._data, self._starts, self._relations, self._widths, targets, self.sign, starts, lengths)
        if not fit or (lengths == _IS_MISSING).any():
            raise ScanAgain("a changed row came without some of its columns")
        return list(map(self._text, starts, lengths))

    def _text(self, starts: Ints, lengths: Ints) -> pa.Array:
        offsets = np.zeros(len(self) + 1, np.int32)
        np.cumsum(np.maximum(lengths, 0), out=offsets[1:])
        text = np.empty(offsets[-1], np.uint8)
        _gather(self._data, starts, offsets, text)
        return arrays.from_offsets(text.data, offsets, lengths != _IS_NULL)  # type: ignore[arg-type]


class ChangeFinder:
    """Finds the changes to some relations, by OID. A transaction may go on over any number of batches."""

    def __init__(self, relations: Mapping[int, Relation], is_new: Callable[[Ints, Ints], Flags]) -> None:
        """`is_new` says which transactions count, given where each commits and the low 32 bits of its id."""
        self._relations, self._is_new = relations, is_new
        self._oids = np.array(sorted(relations), np.int64)
        self._widths = np.array([len(relations[oid].places) for oid in sorted(relations)], np.int64)
        self._places = np.full((len(relations), self._widths.max()), -1, np.int64)
        for places, oid in zip(self._places, sorted(relations), strict=True):
            places[: len(relations[oid].places)] = relations[oid].places
        self._is_in_new = self._expects_partition = False

    def changes(self, messages: pa.Array) -> Iterator[ChangedRows]:
        """The rows that went in these messages, and those that came."""
        data, offsets = arrays.to_offsets(messages)
        starts = offsets[:-1].astype(np.int64)
        letters = data[starts]
        begins = starts[letters == _BEGIN]
        are_new = np.append(
            self._is_in_new, self._is_new(_numbers(data, begins + 1, 8), _numbers(data, begins + 17, 4))
        )
        counts, self._is_in_new = are_new[np.cumsum(letters == _BEGIN)], are_new[-1]
        for at in np.flatnonzero(letters == _RELATION):
            self._check_relation(data[offsets[at] : offsets[at + 1]].tobytes(), counts[at])

        starts = starts[counts & np.isin(letters, (_INSERT, _DELETE, _UPDATE))]
        oids = _numbers(data, starts + 1, 4)
        relations = np.searchsorted(self._oids[:-1], oids)
        is_ours = self._oids[relations] == oids
        starts, relations = starts[is_ours], relations[is_ours]
        has_old, has_new = data[starts] != _INSERT, data[starts] != _DELETE
        if (data[starts[has_old] + 5] != _OLD).any():
            raise ScanAgain(_NOT_FULL)
        for sign, chosen in ((-1, has_old), (1, has_new)):
            if chosen.any():
                yield ChangedRows(data, starts[chosen], relations[chosen], self._places, self._widths, sign)

    def _check_relation(self, message: bytes, counts: bool) -> None:
        """Under `publish_via_partition_root`, changes come in the root's name. Only here does the partition show.

        It is described right after the root, before its first change.
        """
        relation = self._relations.get(int.from_bytes(message[1:5]))
        is_partition, self._expects_partition = self._expects_partition, bool(relation and relation.is_partitioned)
        if is_partition and counts:
            if relation is None:
                raise ScanAgain("its partitions have changed")
            if not message[5:].split(b"\0", 2)[2].startswith(b"f"):
                raise ScanAgain(_NOT_FULL)


def _numbers(data: Bytes, starts: Ints, size: int) -> Ints:
    return np.array(data[starts[:, None] + np.arange(size)].view(f">u{size}").ravel(), np.int64)


@inlined
def _number(data: Bytes, at: int, size: int) -> int:
    number = 0
    for byte in range(at, at + size):
        number = number << 8 | int(np.int64(data[byte]))
    return number


@kernel
def _find_values(
    data: Bytes,
    messages: Ints,
    relations: Ints,
    widths: Ints,
    targets: IntRows,
    sign: int,
    starts: IntRows,
    lengths: IntRows,
) -> int:
    """Find where the wanted values lie. Returns 0 at a row that has another number of values than its relation.

    The new row of an update is laid over the old one, which so supplies the values that were left out as unchanged.
    """
    for row in range(len(messages)):
        at, relation = messages[row] + 5, relations[row]
        for _ in range(2 if sign > 0 and data[messages[row]] == _UPDATE else 1):
            if _number(data, at + 1, 2) != widths[relation]:
                return 0
            at += 3
            for value in range(widths[relation]):
                letter, target = data[at], targets[relation, value]
                if letter == _TEXT:
                    length = _number(data, at + 1, 4)
                    if target >= 0:
                        starts[target, row], lengths[target, row] = at + 5, length
                    at += 4 + length
                elif letter == _NULL and target >= 0:
                    lengths[target, row] = _IS_NULL
                at += 1
    return 1


@kernel
def _gather(data: Bytes, starts: Ints, offsets: Places, text: Bytes) -> None:
    for row in range(len(starts)):
        shift = np.uint64(starts[row] - offsets[row])
        for at in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            text[at] = data[at + shift]
