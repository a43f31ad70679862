"""One link of the hash chain over a column of byte strings.

XXH64 takes a string in steps: stripes of 32 bytes, up to three words, a half-word, and up to three bytes. Each step
here is a pass over a block of rows, four at a time, with a mask for the rows that skip it. So no branch depends on a
key's length. A pass that no row of the block needs is left out, and longer keys of one length take a single pass.
"""

from typing import NamedTuple

import numpy as np

from fast._base.jit import inlined, inner, kernel
from fast._base.jit.instructions import LANES, Lanes, load, load64, prefetch, scratch, store, words
from fast._base.types import Bytes, Hashes, Ints
from fast._keys.spelled import integer, may_be_integer, word_at
from fast._keys.tags import ABSENT, INSTANT, INTEGER, LOCAL_DATE_TIME, NULL, TEXT
from fast._keys.xxh64 import (
    U,
    avalanche,
    begin,
    begin_stripes,
    hash_word,
    merge,
    take_byte,
    take_half,
    take_stripe,
    take_word,
)

_BLOCK = 256
_ROOM = _BLOCK + 2 * LANES  # for a block in scratch space. Arrays a power of two apart would collide in the cache.
_VIEW, _INLINE = 16, 12  # the bytes of a view, and the longest text that it holds itself
_LOW_HALF = U(2**32 - 1)
_NO_BUFFERS, _NO_OFFSETS = np.empty(0, U), np.empty(0, np.uint8)


class _Rows(NamedTuple):
    """A block in scratch space. Lanes past its `count` hold zeros or earlier rows, which are safe to work on."""

    count: int  # type: ignore[assignment]
    kinds: Hashes
    #: Where each row is in the data. A word can be read there, however short the row.
    starts: Hashes
    lengths: Hashes
    #: Each row's first word after any stripes.
    firsts: Hashes
    states: Hashes
    #: Whatever one pass leaves for the next.
    spare: Hashes


def feed_pieces(hashes: Hashes, tagged: Hashes, tags: Bytes, offsets: Ints, data: Bytes) -> None:
    """Feed each row's tag and bytes into its hash. For a first column, `tagged` holds the hash after each tag.

    That column's `hashes` are not read, and it has no absent rows. `offsets` may be int32.
    """
    data = data if len(data) >= 8 else np.frombuffer(data.tobytes() + bytes(8), np.uint8)
    _feed(hashes, tagged, tags, offsets.view(np.uint8), _NO_BUFFERS, data)


def feed_views(hashes: Hashes, tagged: Hashes, tags: Bytes, views: Bytes, buffers: Hashes) -> None:
    """The same for Arrow's views. `buffers` has the address of each data buffer, less that of `views`."""
    _feed(hashes, tagged, tags, _NO_OFFSETS, buffers, views)


@kernel
def _feed(hashes: Hashes, tagged: Hashes, tags: Bytes, offsets: Bytes, buffers: Hashes, data: Bytes) -> None:
    kinds, starts, lengths = scratch(_ROOM, U), scratch(_ROOM, U), scratch(_ROOM, U)
    firsts, states, spare, lanes = scratch(_ROOM, U), scratch(_ROOM, U), scratch(_ROOM, U), scratch(4 * _ROOM, U)
    has_long = False
    for first in range(0, len(hashes), _BLOCK):
        rows = _Rows(min(_BLOCK, len(hashes) - first), kinds, starts, lengths, firsts, states, spare)
        block, own_tags, others = hashes[first : first + rows.count], tags[first : first + rows.count], np.uint8(0)
        for row in range(rows.count):
            others |= own_tags[row] ^ np.uint8(TEXT)
        if len(offsets):
            _place_by_offsets(rows, data, offsets, first, len(offsets) == 8 * (len(hashes) + 1))
        elif has_long or rows.count < _BLOCK or not _place_short_views(rows, data, first):
            has_long = _place_views(rows, data, first, buffers, own_tags)
        bits, threes, has_digits = _survey(rows)
        if others or has_digits or not len(tagged):
            for row in range(rows.count):
                kinds[row] = own_tags[row]
            if has_digits and _find_integers(rows, data):
                bits, threes, _ = _survey(rows)
            _seed(rows, block, tagged)
        else:
            for row in range(0, rows.count, LANES):
                store(states, row, _each(tagged[TEXT]))
        if others:
            _take_odd_kinds(rows, block, data)
            bits, threes, _ = _survey(rows)
        elif rows.count == _BLOCK and bits > U(8) and _are_all(rows, bits):
            _hash_alike(rows, block, data, bits)
            continue
        _begin(rows, data, lanes, bits)
        _take_words(rows, data, _most(bits >> U(3), threes >> U(3)))
        if bits & U(7):
            _take_rest(rows, data, bits, _most(bits, threes))
        whole = 0 if others else rows.count & -LANES
        for row in range(0, whole, LANES):
            _fetch_next(rows, data, row)
            store(block, row, avalanche(load(states, row)))
        for row in range(whole, rows.count):
            is_kept = (own_tags[row] == NULL) | (own_tags[row] == ABSENT)
            block[row] = _blend(avalanche(states[row]), block[row], U(0) - U(is_kept))


@inlined
def _place_by_offsets(rows: _Rows, data: Bytes, offsets: Bytes, first: int, is_wide: bool) -> None:
    size, mask = (8, ~U(0)) if is_wide else (4, _LOW_HALF)
    start = load64(offsets, size * first) & mask
    for row in range(rows.count):
        stop = load64(offsets, size * (first + row + 1) + size - 8) >> U(64 - 8 * size)
        rows.starts[row], rows.lengths[row] = start, stop - start
        if start + U(8) <= U(len(data)):
            rows.firsts[row] = load64(data, start)
        else:
            rows.starts[row], rows.firsts[row] = 0, word_at(data, start)
        start = stop


@inlined
def _place_short_views(rows: _Rows, views: Bytes, first: int) -> bool:
    """A view has a length, and then a short text itself. Returns whether all those of a full block are so."""
    excess, starts = _each(U(0)), words(U(4), U(20), U(36), U(52)) + U(_VIEW * first)
    for row in range(0, _BLOCK, LANES):
        lengths = _of_four_views(views, _VIEW * (first + row)) & _LOW_HALF
        store(rows.lengths, row, lengths)
        store(rows.firsts, row, _of_four_views(views, _VIEW * (first + row) + 4))
        store(rows.starts, row, starts)
        excess, starts = excess | (U(_INLINE) - lengths), starts + U(_VIEW * LANES)
    return not _any(rows, excess) >> U(63)


@inlined
def _of_four_views(views: Bytes, at: int) -> Lanes:
    return words(load64(views, at), load64(views, at + 16), load64(views, at + 32), load64(views, at + 48))


@inlined
def _place_views(rows: _Rows, views: Bytes, first: int, buffers: Hashes, tags: Bytes) -> bool:
    """A long text's view ends with its buffer and offset. A null's is arbitrary. Returns whether any is long."""
    any_long = U(0)
    for row in range(rows.count):
        at = U(_VIEW * (first + row))
        length = load64(views, at) & _LOW_HALF & (U(0) - U(tags[row] != NULL))
        is_long = _over(length, U(_INLINE))
        place = load64(views, at + U(8)) & is_long
        prefetch(views, at + U(_VIEW * _BLOCK))
        start = _blend(at + U(4), buffers[place & _LOW_HALF] + (place >> U(32)), is_long)
        rows.starts[row], rows.lengths[row], rows.firsts[row] = start, length, load64(views, start)
        any_long |= is_long
    return bool(any_long)


@inlined
def _survey(rows: _Rows) -> tuple[U, U, bool]:
    """The bits that any length has, those that any has with the next above, and whether a row may be an integer."""
    bits = threes = low_bytes = _each(U(0))
    for row in range(0, rows.count, LANES):
        lengths = load(rows.lengths, row)
        bits, threes = bits | lengths, threes | (lengths & (lengths >> U(1)))
        low_bytes = low_bytes | ((load(rows.firsts, row) & U(255)) - U(ord("9") + 1))
    return _any(rows, bits), _any(rows, threes), bool(_any(rows, low_bytes) >> U(63))


@inlined
def _find_integers(rows: _Rows, data: Bytes) -> bool:
    """Turn each text that spells an integer into that word, and return whether there was one."""
    doubts, found = _each(U(0)), False
    for row in range(0, rows.count, LANES):
        doubt = may_be_integer(load(rows.firsts, row), load(rows.lengths, row))
        store(rows.spare, row, doubt)
        doubts = doubts | doubt
    for row in range(rows.count if _any(rows, doubts) else 0):
        if rows.spare[row] and rows.kinds[row] == TEXT:
            is_integer, word = integer(data, rows.starts[row], rows.lengths[row], rows.firsts[row])
            if is_integer:
                rows.kinds[row], rows.lengths[row], rows.firsts[row], found = INTEGER, 8, word, True
    return found


@inlined
def _seed(rows: _Rows, block: Hashes, tagged: Hashes) -> None:
    """Set each state to the hash after the row's tag."""
    if len(tagged):
        for row in range(rows.count):
            rows.states[row] = tagged[rows.kinds[row]]
        return
    for row in range(rows.count):
        rows.states[row] = block[row]
    for row in range(0, rows.count, LANES):
        store(rows.states, row, hash_word(load(rows.kinds, row), load(rows.states, row)))


@inlined
def _take_odd_kinds(rows: _Rows, block: Hashes, data: Bytes) -> None:
    """A null ends with its tag. A date with a time is two words, each a link of its own."""
    for row in range(rows.count):
        kind = rows.kinds[row]
        if kind == NULL:
            block[row], rows.lengths[row] = rows.states[row], 0
        elif (kind == INSTANT) | (kind == LOCAL_DATE_TIME):
            rows.states[row] = hash_word(rows.firsts[row], rows.states[row])
            rows.firsts[row], rows.lengths[row] = load64(data, rows.starts[row] + U(8)), 8


@inlined
def _are_all(rows: _Rows, length: U) -> bool:
    """Whether each row of a full block has this length. Most blocks that fail do so at their first row."""
    differences = _each(U(0))
    for row in range(0, _BLOCK if rows.lengths[0] == length else 0, LANES):
        differences = differences | (load(rows.lengths, row) ^ length)
    return bool(rows.lengths[0] == length and not _any(rows, differences))


@inlined
def _hash_alike(rows: _Rows, block: Hashes, data: Bytes, length: U) -> None:
    """Take all the steps at once for a full block of one length over 8, such as UUIDs. It needs no masks."""
    striped, worded, starts = length & ~U(31), length & ~U(7), rows.starts
    for row in range(0, _BLOCK, LANES):
        _fetch_next(rows, data, row)
        seed, word = load(rows.states, row), load(rows.firsts, row)
        state, at = begin(seed, length), U(0)
        if striped:
            lanes = begin_stripes(seed)
            while at < striped:
                two, three = _read(data, starts, row, at + U(8)), _read(data, starts, row, at + U(16))
                one = _read(data, starts, row, at) if at else word
                lanes, at = take_stripe(lanes, one, two, three, _read(data, starts, row, at + U(24))), at + U(32)
            state = merge(lanes[0], lanes[1], lanes[2], lanes[3]) + length
        while at < worded:
            state, at = take_word(state, _read(data, starts, row, at) if at else word), at + U(8)
        if at < length:
            word = _read(data, starts, row, length - U(8)) >> (U(64) - U(8) * (length - at))
        if length & U(4):
            state, word = take_half(state, word), word >> U(32)
        at = length & U(3)
        while at:
            state, word, at = take_byte(state, word), word >> U(8), at - U(1)
        store(block, row, avalanche(state))


@inlined
def _fetch_next(rows: _Rows, data: Bytes, row: int) -> None:
    """The next block most likely lies as far on as this one is long."""
    ahead = rows.starts[U(rows.count - 1)] - rows.starts[0]
    prefetch(data, rows.starts[row] + ahead)
    prefetch(data, rows.starts[row + 2] + ahead)


@inlined
def _begin(rows: _Rows, data: Bytes, lanes: Hashes, bits: U) -> None:
    """Turn each seed into a first state. A row of 32 bytes or more takes its stripes, which are then merged."""
    long, chosen = 0, rows.spare
    for row in range(rows.count if bits >= U(32) else 0):
        chosen[U(long)] = row
        long += rows.lengths[row] >= U(32)
    for at in range(long):
        place = chosen[at]
        start, length = rows.starts[place], rows.lengths[place]
        own, end = begin_stripes(rows.states[place]), start + (length & ~U(31))
        while start != end:
            one, two = load64(data, start), load64(data, start + U(8))
            own = take_stripe(own, one, two, load64(data, start + U(16)), load64(data, start + U(24)))
            start += U(32)
        lanes[at], lanes[_ROOM + at], lanes[2 * _ROOM + at], lanes[3 * _ROOM + at] = own
        if bits & U(24):
            rows.firsts[place] = load64(data, end if length & U(24) else end - U(8))
    for at in range(0, long, LANES):
        first, second = load(lanes, at), load(lanes, _ROOM + at)
        store(lanes, at, merge(first, second, load(lanes, 2 * _ROOM + at), load(lanes, 3 * _ROOM + at)))
    if long == rows.count:
        for row in range(0, rows.count, LANES):
            store(rows.states, row, load(lanes, row) + load(rows.lengths, row))
        return
    for row in range(0, rows.count, LANES):
        store(rows.states, row, begin(load(rows.states, row), load(rows.lengths, row)))
    for at in range(long):
        rows.states[chosen[at]] = lanes[at] + rows.lengths[chosen[at]]


@inlined
def _take_words(rows: _Rows, data: Bytes, most: int) -> None:
    for taken in range(most):
        for row in range(0, rows.count if taken else 0, LANES):
            lengths = load(rows.lengths, row)
            steps = ((lengths & ~U(31)) + U(8 * taken)) & _over(lengths & U(24), U(8 * taken))
            store(rows.spare, row, load(rows.starts, row) + steps)
        for row in range(0, rows.count, LANES):
            state, word = (
                load(rows.states, row),
                _read(data, rows.spare, row, U(0)) if taken else load(rows.firsts, row),
            )
            is_taken = _over(load(rows.lengths, row) & U(24), U(8 * taken))
            store(rows.states, row, _blend(state, take_word(state, word), is_taken))


@inlined
def _take_rest(rows: _Rows, data: Bytes, bits: U, most: int) -> None:
    """The bytes that are left end a row's last word, or else are all of its first."""
    rests = rows.firsts
    if bits >= U(8):
        for row in range(0, rows.count, LANES):
            lengths = load(rows.lengths, row)
            store(rows.spare, row, load(rows.starts, row) + ((lengths - U(8)) & _over(lengths, U(7))))
        for row in range(0, rows.count, LANES):
            lengths = load(rows.lengths, row)
            last = _read(data, rows.spare, row, U(0)) >> ((U(0) - (lengths << U(3))) & U(63))
            store(rests, row, _blend(load(rests, row), last, _over(lengths, U(7))))
    for row in range(0, rows.count if bits & U(4) else 0, LANES):
        state, rest, half = load(rows.states, row), load(rests, row), load(rows.lengths, row) & U(4)
        store(rows.states, row, _blend(state, take_half(state, rest), _over(half, U(0))))
        store(rests, row, rest >> (half << U(3)))
    for taken in range(most):
        for row in range(0, rows.count, LANES):
            state, is_taken = load(rows.states, row), _over(load(rows.lengths, row) & U(3), U(taken))
            store(rows.states, row, _blend(state, take_byte(state, load(rests, row) >> U(8 * taken)), is_taken))


@inlined
def _read(data: Bytes, places: Hashes, row: int, step: U) -> Lanes:
    one, two, three, four = places[U(row)], places[U(row + 1)], places[U(row + 2)], places[U(row + 3)]
    return words(
        load64(data, one + step), load64(data, two + step), load64(data, three + step), load64(data, four + step)
    )


@inlined
def _any(rows: _Rows, lanes: Lanes) -> U:
    """The bits that any lane has."""
    store(rows.spare, _BLOCK, lanes)
    return U(rows.spare[_BLOCK] | rows.spare[_BLOCK + 1] | rows.spare[_BLOCK + 2] | rows.spare[_BLOCK + 3])


@inner
def _most(bits: U, threes: U) -> int:
    """The greatest of some numbers below 4, given the bits that any has, and whether one is 3."""
    return 3 if threes & U(1) else 2 if bits & U(2) else int(np.int64(bits & U(1)))


@inner
def _each(word: U) -> Lanes:
    return words(word, word, word, word)


@inner
def _over(number: Lanes, limit: U) -> Lanes:
    """All ones where a number is over a limit, and zeros elsewhere. Both are below 2 ** 63."""
    return U(0) - ((limit - number) >> U(63))


@inner
def _blend(old: Lanes, new: Lanes, mask: Lanes) -> Lanes:
    return old ^ ((old ^ new) & mask)
