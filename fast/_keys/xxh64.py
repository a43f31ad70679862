"""XXH64 inside kernels, where a call to a library would cost more than the hash."""

import numpy as np

from fast._base.jit import inlined, inner
from fast._base.jit.instructions import load64
from fast._base.types import Bytes

U = np.uint64
_P1 = U(0x9E3779B185EBCA87)
_P2 = U(0xC2B2AE3D27D4EB4F)
_P3 = U(0x165667B19E3779F9)
_P4 = U(0x85EBCA77C2B2AE63)
_P5 = U(0x27D4EB2F165667C5)


@inner
def _rotate(word: U, bits: U) -> U:
    return (word << bits) | (word >> (U(64) - bits))


@inner
def _round(lane: U, word: U) -> U:
    return _rotate(lane + word * _P2, U(31)) * _P1


@inner
def take_word(state: U, word: U) -> U:
    return _rotate(state ^ _round(U(0), word), U(27)) * _P1 + _P4


@inner
def avalanche(state: U) -> U:
    state = (state ^ (state >> U(33))) * _P2
    state = (state ^ (state >> U(29))) * _P3
    return state ^ (state >> U(32))


@inner
def begin_word(word: U, seed: U) -> U:
    """All of `hash_word` but the avalanche."""
    return take_word(seed + _P5 + U(8), word)


@inner
def hash_word(word: U, seed: U) -> U:
    """XXH64 of a word's 8 little-endian bytes."""
    return avalanche(begin_word(word, seed))


# Bytes are hashed by `begin`, or by `stripes` and `merge`; then by words, a half-word and bytes. `avalanche` ends it.


@inner
def begin(seed: U, length: U) -> U:
    """The first state for fewer than 32 bytes."""
    return seed + _P5 + length


@inlined
def stripes(data: Bytes, start: U, length: U, seed: U) -> tuple[U, U, U, U]:
    """The four lanes after all of the `length` bytes at `start` but the last `length % 32`. There are at least 32."""
    one, two, three, four = seed + _P1 + _P2, seed + _P2, seed, seed - _P1
    end = start + (length & ~U(31))
    while True:
        one = _round(one, load64(data, start))
        two = _round(two, load64(data, start + U(8)))
        three = _round(three, load64(data, start + U(16)))
        four = _round(four, load64(data, start + U(24)))
        start += U(32)
        if start == end:
            return one, two, three, four


@inlined
def merge(one: U, two: U, three: U, four: U) -> U:
    """The first state after stripes, but for the length, which is to be added."""
    state = _rotate(one, U(1)) + _rotate(two, U(7)) + _rotate(three, U(12)) + _rotate(four, U(18))
    return _take_lane(_take_lane(_take_lane(_take_lane(state, one), two), three), four)


@inner
def _take_lane(state: U, lane: U) -> U:
    return (state ^ _round(U(0), lane)) * _P1 + _P4


@inner
def take_half(state: U, word: U) -> U:
    """Take the lower half of a word."""
    return _rotate(state ^ ((word & U(2**32 - 1)) * _P1), U(23)) * _P2 + _P3


@inner
def take_byte(state: U, word: U) -> U:
    """Take the lowest byte of a word."""
    return _rotate(state ^ ((word & U(255)) * _P5), U(11)) * _P1
