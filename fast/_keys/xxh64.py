"""XXH64 inside kernels, where a call to a library would cost more than the hash."""

import numpy as np

from fast._base.jit import inlined, inner

U = np.uint64
Four = tuple[U, U, U, U]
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


# Bytes are hashed by `begin`, or by stripes and `merge`; then by words, a half-word and bytes. `avalanche` ends it.


@inner
def begin(seed: U, length: U) -> U:
    """The first state for fewer than 32 bytes."""
    return seed + _P5 + length


@inner
def begin_stripes(seed: U) -> Four:
    return seed + _P1 + _P2, seed + _P2, seed, seed - _P1


@inlined
def take_stripe(lanes: Four, one: U, two: U, three: U, four: U) -> Four:
    """Take 32 bytes, as four words."""
    return _round(lanes[0], one), _round(lanes[1], two), _round(lanes[2], three), _round(lanes[3], four)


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
