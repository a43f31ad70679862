"""Integer keys with chosen hashes under the seed 0, for the cases that no search would find.

On 8 bytes, each step of XXH64 can be undone.

>>> key_with_hash(0), key_with_hash(2**64 - 59)
('integer 7298389645439931044', 'integer -5074316932903289943')
"""

from xxhash import xxh64_intdigest

from reference.keys import Tag

_WORD = 2**64
_PRIMES = (0x9E3779B185EBCA87, 0xC2B2AE3D27D4EB4F, 0x165667B19E3779F9, 0x85EBCA77C2B2AE63, 0x27D4EB2F165667C5)


def key_with_hash(h: int) -> str:
    """The key whose hash is h, written as "type value"."""
    first, second, third, fourth, fifth = _PRIMES
    seed = xxh64_intdigest(Tag.INTEGER.to_bytes(8, "little"), xxh64_intdigest(bytes(8), 42))
    h = _unshifted(_divided(_unshifted(_divided(_unshifted(h, 32), third), 29), second), 33)
    lane = _rotated_back(_divided(h - fourth, first), 27) ^ ((seed + fifth + 8) % _WORD)
    key = _divided(_rotated_back(_divided(lane, first), 31), second)
    return f"integer {key - _WORD * (key >= 2**63)}"


def key_at(level: int, column: int) -> str:
    """A key with the sign +1, whose hash has `level` leading zeros."""
    return key_with_hash(2 ** (63 - level) + 2 * column)


def _divided(x: int, odd: int) -> int:
    return x * pow(odd, -1, _WORD) % _WORD


def _rotated_back(x: int, bits: int) -> int:
    return (x >> bits | x << (64 - bits)) % _WORD


def _unshifted(x: int, bits: int) -> int:
    """Undo x ^= x >> bits, for 22 bits or more."""
    return x ^ (x >> bits) ^ (x >> 2 * bits)
