"""Encoded key columns, as plain arrays, and the hash chain over them."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fast._jit import kernel, load64
from fast._keys.tags import ABSENT, INSTANT, INTEGER, LOCAL_DATE_TIME, NULL, TEXT
from fast._keys.xxh64 import U, hash_bytes, hash_word
from fast._types import Bytes, Flags, Hashes, Ints, frozen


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


Column = Words | Pieces

_MINUS, _ZERO = ord("-"), ord("0")


@kernel
def _spelled_integer(data: Bytes, start: int, stop: int) -> tuple[bool, U]:
    """Whether the bytes are the plain spelling of an int64, and if so its word."""
    negative = start < stop and data[U(start)] == _MINUS
    first = start + negative
    if not 0 < stop - first <= 19 or (data[U(first)] == _ZERO and stop - start > 1):
        return False, U(0)
    magnitude = U(0)
    for at in range(first, stop):
        digit = U(data[U(at)]) - U(_ZERO)
        if digit > U(9):
            return False, U(0)
        magnitude = magnitude * U(10) + digit
    return bool(magnitude < U(2**63) + U(negative)), U(0) - magnitude if negative else magnitude


@kernel
def _feed_pieces(hashes: Hashes, tagged: Hashes, tags: Bytes, offsets: Ints, data: Bytes) -> None:
    for row in range(len(hashes)):
        tag, start, stop = int(tags[row] + 0), offsets[row], offsets[row + 1]
        is_integer, word = _spelled_integer(data, start, stop) if tag == TEXT else (False, U(0))
        if is_integer:
            tag = INTEGER
        elif tag == ABSENT:
            continue
        state = tagged[U(tag)] if len(tagged) else hash_word(U(tag), hashes[row])
        if is_integer:
            state = hash_word(word, state)
        elif INSTANT <= tag <= LOCAL_DATE_TIME:
            state = hash_word(load64(data, start + 8), hash_word(load64(data, start), state))
        elif tag != NULL:
            state = hash_bytes(data, start, stop, state)
        hashes[row] = state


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
    seeded = U(hash_word(U(seed), U(42)))
    return seeded, frozen(np.array([hash_word(U(tag), seeded) for tag in range(ABSENT)], U), U)


def plain_integers(columns: Sequence[Column], seed: int) -> tuple[Ints, U] | None:
    """For one column of integers with no nulls: its words, and the seed with which to hash each."""
    column = columns[0] if len(columns) == 1 else None
    if isinstance(column, Words) and isinstance(column.tags, int) and column.tags == INTEGER:
        return frozen(column.words, np.int64), _chain_start(seed)[1][INTEGER]
    return None


def hash_columns(columns: Sequence[Column], rows: int, seed: int) -> tuple[Hashes, Flags | None]:
    """Each row's hash, and which rows hold a key. In place of the flags it gives None if all do."""
    seeded, tagged = _chain_start(seed)
    hashes = np.full(rows, seeded)
    for column in columns:
        tags = frozen(np.full(rows, column.tags, np.uint8) if isinstance(column.tags, int) else column.tags, np.uint8)
        if isinstance(column, Pieces):
            _feed_pieces(hashes, tagged, tags, frozen(column.offsets, np.int64), frozen(column.data, np.uint8))
        else:
            nanoseconds = _NO_WORDS if column.nanoseconds is None else frozen(column.nanoseconds, np.int64)
            _feed_words(hashes, tags, frozen(column.words, np.int64), nanoseconds)
        tagged = _NOT_FIRST
    return hashes, _present(columns, rows)


def _present(columns: Sequence[Column], rows: int) -> Flags | None:
    present = np.zeros(rows, np.bool_)
    for column in columns:
        present |= np.not_equal(column.tags, NULL) & np.not_equal(column.tags, ABSENT)
        if present.all():
            return None
    return present
