"""Encoded key columns, as plain arrays, and the hash chain over them."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fast._base.jit import kernel
from fast._base.types import Array, Bytes, Flags, Hashes, Ints, frozen
from fast._keys.pieces import feed_pieces, feed_views
from fast._keys.tags import ABSENT, INTEGER, NULL
from fast._keys.xxh64 import U, hash_word


class Words(NamedTuple):
    """Values of one word each, or of two where `nanoseconds` is given. One tag may stand for all rows."""

    tags: Bytes | int
    words: Ints
    nanoseconds: Ints | None = None


class Pieces(NamedTuple):
    """Values of any type, as bytes. A text that spells an integer is found while it is hashed."""

    tags: Bytes | int
    offsets: Ints
    data: Bytes


class Views(NamedTuple):
    """Text in Arrow's layout of views, as Polars holds it. `feed_views` explains the `buffers`."""

    tags: Bytes | int
    views: Bytes
    buffers: Hashes
    #: What keeps the buffers alive.
    owner: object


class Members(NamedTuple):
    """Pairs of a name or place and a value. Row `i` has those from `bounds[i]` to `bounds[i + 1]` that are `kept`."""

    bounds: Ints
    names: "Column"
    values: "Column"
    kept: Flags | None = None
    #: Whether a row may have one name twice, as a map may.
    may_repeat: bool = False


class Nested(NamedTuple):
    """Lists or maps. Each is one word: the sum of the hashes of its entries."""

    tags: Bytes | int
    entries: list[Members]


class Choice(NamedTuple):
    """Rows of several types: the numbers of some rows, with the column of their values."""

    members: list[tuple[Ints, "Column"]]


class Coded(NamedTuple):
    """Places among `size` entries, where `size` itself is null. A first column hashes each entry just once.

    A later column has another seed in each row, and needs its `decoded` values.
    """

    entries: "Column"
    size: int
    codes: Array
    decoded: Callable[[], "Column"]


Column = Words | Pieces | Views | Nested | Choice | Coded


@kernel
def _feed_words(hashes: Hashes, tags: Bytes, words: Ints, nanoseconds: Ints) -> None:
    for row in range(len(hashes)):
        tagged = hash_word(U(tags[row]), hashes[row])
        hashes[row] = tagged if tags[row] == NULL else hash_word(U(words[row]), tagged)
    for row in range(len(nanoseconds)):
        if tags[row] != NULL:
            hashes[row] = hash_word(U(nanoseconds[row]), hashes[row])


_NO_WORDS = frozen(np.empty(0), np.int64)
_NOT_FIRST = frozen(np.empty(0), np.uint64)


@functools.lru_cache(maxsize=64)
def _chain_start(seed: int) -> tuple[U, Hashes]:
    """The hash after the seed, and after the seed and each tag: no row of a first column pays for those."""
    tagged = np.empty(ABSENT + 1, U)
    return U(_start_chain(U(seed), tagged)), frozen(tagged, U)


@kernel
def _start_chain(seed: U, tagged: Hashes) -> U:
    seeded = hash_word(seed, U(42))
    for tag in range(len(tagged)):
        tagged[tag] = hash_word(U(tag), seeded)
    return seeded


def plain_integers(columns: Sequence[Column], seed: int) -> tuple[Ints, U] | None:
    """For one column of integers with no nulls: its words, and the seed with which to hash each."""
    column = columns[0] if len(columns) == 1 else None
    if isinstance(column, Words) and isinstance(column.tags, int) and column.tags == INTEGER:
        return frozen(column.words, np.int64), _chain_start(seed)[1][INTEGER]
    return None


def hash_columns(columns: Sequence[Column], rows: int, seed: int) -> tuple[Hashes, Flags | None]:
    """Each row's hash, and which rows hold a key. In place of the flags it gives None if all do."""
    return _chain(columns, rows, seed), _present(columns, rows)


def holds_value(column: Column, rows: int) -> Flags | None:
    """Which rows of a column are not null, or None if none can be."""
    if isinstance(column, Coded):
        entries = holds_value(column.entries, column.size)
        if entries is None:
            return None if column.codes.max() < column.size else column.codes < column.size
        return np.append(entries, False).take(column.codes)
    if isinstance(column, Choice):
        held = np.ones(rows, np.bool_)
        for chosen, member in column.members:
            if (flags := holds_value(member, len(chosen))) is not None:
                held[chosen] = flags
        return held
    if isinstance(column.tags, int):
        return np.zeros(rows, np.bool_) if column.tags == NULL else None
    return np.not_equal(column.tags, NULL) & np.not_equal(column.tags, ABSENT)


def _chain(columns: Sequence[Column], rows: int, seed: int) -> Hashes:
    seeded, tagged = _chain_start(seed)
    if isinstance(first := columns[0], Coded):
        hashes = np.append(_chain([first.entries], first.size, seed), tagged[NULL]).take(first.codes)
        columns, tagged = columns[1:], _NOT_FIRST
    else:
        hashes = np.empty(rows, U) if isinstance(first, Pieces | Views) else np.full(rows, seeded)
    for column in columns:
        _feed(hashes, column, seed, tagged)
        tagged = _NOT_FIRST
    return hashes


def _feed(hashes: Hashes, column: Column, seed: int, tagged: Hashes) -> None:
    if isinstance(column, Coded):
        _feed(hashes, column.decoded(), seed, tagged)
        return
    if isinstance(column, Choice):
        for chosen, member in column.members:
            _feed(some := hashes[chosen], member, seed, tagged)
            hashes[chosen] = some
        return
    rows = len(hashes)
    if isinstance(column, Nested):
        column = Words(column.tags, _sums(column.entries, rows, seed).view(np.int64))
    tags = frozen(np.full(rows, column.tags, np.uint8) if isinstance(column.tags, int) else column.tags, np.uint8)
    if isinstance(column, Pieces):
        offsets = frozen(column.offsets, np.int32 if column.offsets.dtype == np.int32 else np.int64)
        feed_pieces(hashes, tagged, tags, offsets, frozen(column.data, np.uint8))
    elif isinstance(column, Views):
        feed_views(hashes, tagged, tags, column.views, column.buffers)
    else:
        nanoseconds = _NO_WORDS if column.nanoseconds is None else frozen(column.nanoseconds, np.int64)
        _feed_words(hashes, tags, frozen(column.words, np.int64), nanoseconds)


def _sums(entries: Sequence[Members], rows: int, seed: int) -> Hashes:
    sums = np.zeros(rows, U)
    for bounds, names, values, kept, may_repeat in entries:
        hashes = _chain([names], int(bounds[-1]), seed)
        name_hashes = hashes.copy() if may_repeat else hashes
        _feed(hashes, values, seed, _NOT_FIRST)
        if may_repeat:
            kept = _not_overridden(bounds, name_hashes, hashes)
        running = np.zeros(len(hashes) + 1, U)
        np.cumsum(hashes if kept is None else hashes * kept, out=running[1:])
        sums += np.diff(running[bounds])
    return sums


def _not_overridden(bounds: Ints, names: Hashes, entries: Hashes) -> Flags | None:
    """Mark the entries whose value is the last that their map gives their name, or return None if no name repeats."""
    lengths = np.diff(bounds)
    if lengths.max(initial=0) < 2:
        return None
    slots = names + np.arange(len(lengths), dtype=U).repeat(lengths)  # one number for each name in each map
    ordered = np.sort(slots)
    if not (ordered[1:] == ordered[:-1]).any():
        return None
    _, lasts, places = np.unique(slots[::-1], return_index=True, return_inverse=True)
    return np.equal(entries, entries[::-1][lasts][places][::-1])


def _present(columns: Sequence[Column], rows: int) -> Flags | None:
    present = None
    for column in columns:
        if (held := holds_value(column, rows)) is None:
            return None
        present = held if present is None else present | held
        if present.all():
            return None
    return present
