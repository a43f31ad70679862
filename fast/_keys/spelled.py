"""Integers that are spelled in decimal, read inside kernels eight digits at a time."""

from fast._base.jit import inlined, inner
from fast._base.jit.instructions import Lanes, load64
from fast._base.types import Bytes
from fast._keys.xxh64 import U

_MINUS, _ZERO = ord("-"), ord("0")
_MOST_DIGITS = 19


@inlined
def word_at(data: Bytes, start: U) -> U:
    """A word that the end of the data may cut short."""
    if start + U(8) <= U(len(data)):
        return U(load64(data, start))
    word, at = U(0), U(len(data))
    while at > start:
        at -= U(1)
        word = word << U(8) | U(data[at])
    return word


@inner
def few_digits(word: U, length: U) -> tuple[bool, U]:
    """Whether a word's first bytes are all digits, and their value: pairs are joined, then fours, then all eight."""
    digits = (word ^ U(0x3030303030303030)) << (U(64) - U(8) * length)
    all_digits = not (digits | (digits + U(0x7676767676767676))) & U(0x8080808080808080)
    pairs = (digits * U(10 << 8 | 1)) >> U(8) & U(0x00FF00FF00FF00FF)
    fours = (pairs * U(100 << 16 | 1)) >> U(16) & U(0x0000FFFF0000FFFF)
    return all_digits, (fours * U(10_000 << 32 | 1)) >> U(32)


@inner
def may_be_integer(first: Lanes, length: Lanes) -> Lanes:
    """1 where a text has 1 to 20 bytes, and its first word starts with a minus or is all digits. Elsewhere 0."""
    unused = (U(64) - (length << U(3))) & (U(0) - ((length - U(8)) >> U(63))) & U(63)
    digits = (first ^ U(0x3030303030303030)) << unused
    others = ((digits | (digits + U(0x7676767676767676))) & U(0x8080808080808080)) >> U(1)
    starts_so = (others - U(1)) | (((first & U(255)) ^ U(_MINUS)) - U(1))
    return (starts_so & (U(0) - length) & (length - U(_MOST_DIGITS + 2))) >> U(63)


@inlined
def integer(data: Bytes, start: U, length: U, first: U) -> tuple[bool, U]:
    """Whether a text that `may_be_integer` is the plain spelling of an int64, and if so its word."""
    if length <= U(8) and first & U(255) > U(_ZERO):
        return few_digits(first, length)
    negative = U(first & U(255) == U(_MINUS))
    digits, first = length - negative, first >> (U(8) * negative)
    if digits - U(1) >= U(_MOST_DIGITS) or (first & U(255) == U(_ZERO) and length > U(1)):
        return False, U(0)
    # The digits before the last whole words come first. There are at most 7, so `first` has them all.
    odd = digits & U(7)
    is_plain, size = few_digits(first, odd) if odd else (True, U(0))
    at = start + negative + odd
    while at != start + length:
        are_digits, value = few_digits(load64(data, at), U(8))
        is_plain, size, at = is_plain & are_digits, size * U(10**8) + value, at + U(8)
    return bool(is_plain & (size < U(2**63) + negative)), U(0) - size if negative else size
