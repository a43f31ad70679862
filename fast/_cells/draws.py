"""The update of the paper's tower: each distinct key draws a multiplier for every level."""

import math
from collections.abc import Iterable

import numpy as np

from fast._base.errors import overflow
from fast._base.floats import ROUNDER, nearest_integer, small_float, small_floats
from fast._base.jit import inlined, inner, kernel
from fast._base.jit.instructions import LANES, Lanes, lane_sum, load, recast, scratch, store, words
from fast._base.layouts import TowerLayout
from fast._base.types import INT64_MIN, Bytes, FloatRows, Floats, Hashes, HashRows, IntRows, Ints
from fast._cells.tables import Tables, tables
from fast._cells.vector import NOTHING, Entries, joined, sum_by
from fast._rows.batches import Batch

U = np.uint64
_GOLDEN = U(0x9E3779B97F4A7C15)
_GATHER = 2**22  # rows summed by key before any is drawn for
_KEYS_A_CALL = 2**13  # keeps a kernel's arrays in cache, and lets an interrupt through
_BLOCK = 256
_LAG = 16  # keys by which their words run ahead of the guide
_GUIDE_BITS = 14
_UNSETTLED = U(255)
_WORTH_A_GUIDE = 16  # keys
_FINE = np.float64(1.5 * 2**9).view(U)  # a float whose last bit is worth 2^-43


def entries(layout: TowerLayout, batches: Iterable[Batch]) -> tuple[Entries, int]:
    """The non-zero cells of the batches alone, in order, and the number of null keys."""
    cells = NOTHING
    skipped = rows = 0
    gathered: list[tuple[Hashes, Ints]] = []
    for batch in batches:
        gathered.append(batch.hashed(layout.seed))
        rows += len(gathered[-1][0])
        skipped += len(batch.deltas) - len(gathered[-1][0])
        if rows >= _GATHER:
            gathered = [_by_key(gathered)]
            rows = len(gathered[0][0])
            if rows >= _GATHER // 2:
                cells = _plus(cells, drawn_cells(layout, *gathered.pop()))
                rows = 0
    if rows:
        cells = _plus(cells, drawn_cells(layout, *_by_key(gathered)))
    return cells, skipped


def _plus(cells: Entries, dense: IntRows) -> Entries:
    index = np.flatnonzero(dense)
    more = Entries(index.astype(np.int32), dense.ravel()[index])
    return Entries(*sum_by(*joined([cells, more]))) if len(cells.places) else more


def _by_key(gathered: list[tuple[Hashes, Ints]]) -> tuple[Hashes, Ints]:
    hashes, deltas = zip(*gathered, strict=True)
    return sum_by(np.concatenate(hashes), np.concatenate(deltas))


def drawn_cells(layout: TowerLayout, hashes: Hashes, counts: Ints) -> IntRows:
    """The cells of distinct keys.

    Sums wrap, so each has a shadow in floating point. One that has wrapped is 2^64 or more from its shadow.
    """
    drawn = tables(layout.m, layout.a, layout.b)
    sums, shadows = np.zeros(layout.shape, np.int64), np.zeros(layout.shape)
    room = np.empty(len(drawn.arrivals), U), np.empty(len(drawn.arrivals), np.int64)
    zero, padding = -layout.a, (0, -len(hashes) % LANES)
    hashes, counts = np.pad(hashes, padding), np.pad(counts, padding)
    for start in range(0, len(hashes), _KEYS_A_CALL):
        part = slice(start, start + _KEYS_A_CALL)
        streams = np.empty((3, len(hashes[part])), U)
        _start_streams(hashes[part], 4 * layout.m, streams)
        for tower in range(3):
            _sparse_levels(
                streams[tower], counts[part], layout.m, drawn, sums[tower, zero:], shadows[tower, zero:], *room
            )
        _dense_levels(streams, counts[part], counts[part].astype(np.float64), drawn, sums, shadows)
    if (np.abs(shadows - sums) > 2.0**62).any() or (sums == INT64_MIN).any():
        raise overflow()
    return sums


@inner
def mix(word: U) -> U:
    """SplitMix64's finaliser."""
    word = (word ^ (word >> U(30))) * U(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> U(27))) * U(0x94D049BB133111EB)
    return word ^ (word >> U(31))


@inner
def _word(stream: U, number: int) -> U:
    return mix(stream + U(number) * _GOLDEN)


@kernel
def _start_streams(hashes: Hashes, salt: int, streams: HashRows) -> None:
    for tower in range(3):
        for key in range(len(hashes)):
            streams[tower, key] = _word(hashes[key], salt + tower)


@inner
def _invert(table: Ints, word: U) -> int:
    target, low, high = np.int64(word >> U(11)), 0, len(table) - 1
    while low < high:
        middle = (low + high) >> 1
        if target < table[middle]:
            high = middle
        else:
            low = middle + 1
    return low


@inner
def _guess_level(word: U, m: int) -> int:
    """About −m ln(word / 2^64), to within m / 5,000: a float's exponent, and a short series for its mantissa."""
    bits = np.float64(small_float((word >> U(12)) | U(1))).view(np.uint64)
    mantissa = U((bits & U(2**52 - 1)) | U(1023 << 52)).view(np.float64)
    ratio = (mantissa - math.sqrt(2)) / (mantissa + math.sqrt(2))
    halvings = 1023 + 51.5 - small_float(bits >> U(52))
    return nearest_integer(m * (halvings * math.log(2) - ratio * (2 + ratio * ratio * (2 / 3))) - 0.5)


@kernel
def _sparse_levels(
    streams: Hashes, counts: Ints, m: int, drawn: Tables, sums: Ints, shadows: Floats, picks: Hashes, guesses: Ints
) -> None:
    floors = drawn.floors
    for key in range(len(streams)):
        stream, count = streams[key], counts[key]
        arrivals = _invert(drawn.arrivals, _word(stream, 0))
        for arrival in range(arrivals):
            picks[arrival] = _word(stream, arrival + 1)
            guesses[arrival] = min(max(_guess_level(picks[arrival], m), 0), len(floors) - 2)
        for arrival in range(arrivals):
            height, level = (picks[arrival] >> U(1)) + U(1), U(guesses[arrival])
            while height > floors[level]:
                level -= U(1)
            while height <= floors[level + U(1)]:
                level += U(1)
            if level < U(len(sums)):
                signed = count * (1 - 2 * np.int64(picks[arrival] & U(1)))
                sums[level] += signed
                shadows[level] += signed


@inner
def _fill_guide(table: Ints, guide: Bytes) -> None:
    """For each value of a word's top bits, the draw if they settle it, and otherwise `_UNSETTLED`."""
    start = 0
    for draw in range(len(table)):
        stop = min(table[draw] >> (53 - _GUIDE_BITS), len(guide) - 1)
        for at in range(U(start), U(stop)):
            guide[at] = min(U(draw), _UNSETTLED)
        guide[stop], start = _UNSETTLED, stop + 1
        if start == len(guide):
            break


@inlined
def _look_up(guide: Bytes, picks: Hashes, first: int, sizes: Hashes, unsettled: Hashes, listed: int) -> int:
    """Read the guide for one set of lanes, and list the keys that it does not settle, with no branch."""
    for lane in range(LANES):
        size = U(guide[picks[U(first + lane)] >> U(64 - _GUIDE_BITS)])
        sizes[U(first + lane)], unsettled[U(listed)] = size, first + lane
        listed += size == _UNSETTLED
    return listed


@inlined
def _search(table: Ints, guide: Bytes, word: U) -> U:
    """Invert the table where the guide does not, from the guide's entry before if that is settled."""
    size = U(guide[max(word >> U(64 - _GUIDE_BITS), U(1)) - U(1)])
    if size == _UNSETTLED:
        return U(_invert(table, word))
    size += U(np.int64(word >> U(11)) >= table[size])
    while np.int64(word >> U(11)) >= table[size]:
        size += U(1)
    return size


@inner
def _smoothing(word: Lanes) -> Lanes:
    """T / 2^43 − K in the oracle's terms. It is exact, and so is its sum with K."""
    difference = ((word >> U(21)) | U(1)) - ((word << U(42)) >> U(21))
    return recast(difference + (_FINE - U(2**20))) - 1.5 * 2**9


@kernel
def _dense_levels(
    streams: HashRows, counts: Ints, weights: Floats, drawn: Tables, sums: IntRows, shadows: FloatRows
) -> None:
    """One level at a time, so that its guide stays in cache while the keys go by. Row t of `streams` is tower t's.

    The keys fill whole lanes. A shadow that cannot reach 2^52 is the sum itself, which then need not be taken.
    """
    picks, draws = scratch(_BLOCK + _LAG, np.uint64), scratch(_BLOCK, np.float64)
    sizes, unsettled = scratch(_BLOCK, np.uint64), scratch(_BLOCK, np.uint64)
    zeros = words(U(0), U(0), U(0), U(0))
    guide = scratch(1 << _GUIDE_BITS, np.uint8)
    tabled, zero, mass = len(drawn.starts) - 1, len(drawn.starts) - 1 + len(drawn.scales), 0.0
    for at in range(len(guide)):
        guide[at] = _UNSETTLED
    for key in range(len(counts)):
        mass += abs(weights[key])
    for depth in range(zero):
        level = -1 - depth
        table = drawn.thresholds[drawn.starts[depth] : drawn.starts[depth + 1]] if depth < tabled else drawn.base
        scale = 1.0 if depth < tabled else drawn.scales[depth - tabled]
        if depth == tabled or (depth < tabled and len(counts) >= _WORTH_A_GUIDE):
            _fill_guide(table, guide)
        is_exact = mass * (len(table) + 1) * (scale + 1) < 2.0**52
        for tower in range(len(streams)):
            total, shadow = 0, recast(zeros)
            for start in range(0, len(counts), _BLOCK):
                count, first = min(_BLOCK, len(counts) - start), tower * len(counts) + start
                for key in range(0, min(_LAG, count), LANES):
                    store(picks, key, _word(load(streams, first + key), 2 * level))
                left, last = 0, first + count - LANES
                for key in range(0, 0 if depth >= tabled else count, LANES):
                    left = _look_up(guide, picks, key, sizes, unsettled, left)
                    store(picks, key + _LAG, _word(load(streams, min(first + key + _LAG, last)), 2 * level))
                    store(draws, key, recast(zeros))
                for key in range(0, count if depth >= tabled else 0, LANES):
                    left = _look_up(guide, picks, key, sizes, unsettled, left)
                    store(picks, key + _LAG, _word(load(streams, min(first + key + _LAG, last)), 2 * level))
                    store(draws, key, _smoothing(_word(load(streams, first + key), 2 * level + 1)))
                for at in range(left):
                    sizes[unsettled[at]] = _search(table, guide, picks[unsettled[at]])
                for key in range(0, count, LANES):
                    signed = recast(recast(small_floats(load(sizes, key))) ^ (load(picks, key) << U(63)))
                    multipliers = (signed + load(draws, key)) * scale + ROUNDER - ROUNDER
                    shadow = shadow + multipliers * load(weights, start + key)
                    store(draws, key, multipliers)
                for key in range(0 if is_exact else count):
                    total += nearest_integer(draws[key]) * counts[U(start + key)]
            shadows[tower, zero + level] += lane_sum(shadow)
            sums[tower, zero + level] += int(lane_sum(shadow)) if is_exact else total
