"""Which grids each heavy sketch is integrated on, and the mass that a term puts on their nodes."""

import functools
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np

from fast._base.types import Floats, Ints
from fast._estimators.one_cell.cells import NARROW, Cells, ranges
from fast._estimators.quadrature import grids
from fast._estimators.quadrature.transform import U, split
from fast._functions.decompose import MOST_SHARP
from fast._functions.terms import Dyadic, Kinked, Smooth, Term

COARSE, FINE = 256, 2048  # nodes in a band
_ROUGH = 8  # times as many, for a function with sharp knots all over
_BEAT_FREE = 8  # a sharp knot up to here aliases where a count of 0 does
_SAMPLED = 128
_NOISE = 1.25e-3


class Rule(NamedTuple):
    """One grid of at most `nodes` nodes.

    A `whole` one has a period past all the cells, and is exact for any function there. A `band` is one of several that
    sample a density, and a `dyadic` one samples the atoms of g_np at the level `period`.
    """

    kind: Literal["whole", "band", "dyadic"]
    nodes: int
    period: int
    depth: int = 0
    is_last: bool = True


@functools.lru_cache(maxsize=1024)
def step_of(rule: Rule) -> tuple[U, float]:
    """The grid's step, as `split` gives it."""
    if rule.kind == "dyadic":
        return split(grids.dyadic_grid(rule.period, rule.is_last, rule.nodes)[0].step)
    return split(Fraction(1, rule.period * grids.RATIO**rule.depth))


@functools.lru_cache(maxsize=512)
def masses_of(rule: Rule, term: Term) -> Floats:
    """The term's mass on each node."""
    if rule.kind == "whole":
        values = term.values(np.arange(rule.nodes + 1))
        found = -np.fft.rfft(np.concatenate([values, values[-2:0:-1]])).real[1:] / rule.nodes
        found[-1] /= 2
    elif rule.kind == "dyadic":
        found = grids.dyadic_grid(rule.period, rule.is_last, rule.nodes)[1]
    else:
        assert isinstance(term, Smooth | Kinked)
        band = grids.band(rule.period, rule.depth, rule.is_last)
        found = band.shares * np.add(*band.densities(term))
    return np.append(found, np.zeros(rule.nodes - len(found)))


class Needs(NamedTuple):
    """What a term asks of its grids. Terms with equal needs share a spectrum."""

    dyadic: bool
    least: int  # nodes
    beats: tuple[int, ...]

    @classmethod
    def of(cls, term: Term, *, for_gaps: bool) -> "Needs":
        sharp = term.sharp[term.sharp > _BEAT_FREE].tolist() if isinstance(term, Kinked) else []
        fine = not for_gaps and (bool(sharp) or (isinstance(term, Smooth) and term.may_peak))
        least = (FINE if fine else COARSE) * (_ROUGH if len(sharp) > MOST_SHARP else 1)
        return cls(isinstance(term, Dyadic), least, tuple(sharp[-MOST_SHARP:]))


class Plan(NamedTuple):
    """Grids of one number of nodes: grid i is `rules[which[i]]`, on the sketch `sketches[i]`."""

    sketches: Ints
    rules: list[Rule]
    which: Ints

    def masses(self, term: Term) -> Floats:
        """A row for each grid."""
        return np.array([masses_of(rule, term) for rule in self.rules])[self.which]


def nodes_for(cells: Cells) -> Ints:
    """The nodes in a band that keep each sketch's quadrature noise to `_NOISE`, or less on a wide sketch.

    The noise at one node is the hidden share of the moment times that of the harmonic, which is the sketch's own and
    that of large sizes that many keys share. The last cells are single keys, and show how many do.
    """
    if cells.width < NARROW:
        return np.full(cells.states.number, FINE)
    taken = np.minimum(cells.counts, _SAMPLED)[:, None]
    back = np.arange(_SAMPLED)
    sizes = np.sort(cells.sizes[cells.states.starts[1:, None] - 1 - back % taken] * (back < taken))
    fresh = np.append(np.ones_like(taken, np.bool_), sizes[:, 1:] != sizes[:, :-1], axis=1)
    shares = (back - np.maximum.accumulate(back * fresh, axis=1)) * 2 / taken**2
    wide = max(cells.width / 4096, 1)
    scale = np.minimum(cells.counts / (3 * cells.width), 1) ** 2 * wide / _NOISE**2
    nodes, found = FINE, np.full(len(taken), FINE)
    while (nodes := nodes // 2) >= COARSE * wide:
        aliased = (shares * (sizes > nodes // 4)).sum(axis=1)
        found[scale * (aliased + 1 / cells.width) <= nodes] = nodes
    return found


def _power_of_two(least: Floats) -> Ints:
    return 1 << np.ceil(np.log2(least)).astype(np.int64)


def plans(cells: Cells, nodes: Ints, needs: Needs) -> list[Plan]:
    """The grids of all the sketches, which have `nodes` nodes in a band unless one whole grid is as cheap."""
    longest = cells.largest * (32.0 if cells.width < NARROW else 8.0)
    whole = longest <= 4 * nodes
    nodes = np.where(whole, _power_of_two(np.clip(longest / 2, 16, 2 * nodes)), nodes)
    found = []
    for code in sorted(set((2 * nodes + whole).tolist())):
        members, count = np.flatnonzero(2 * nodes + whole == code), code // 2
        if code % 2:
            found.append(Plan(members, [Rule("whole", count, 2 * count)], np.zeros(len(members), np.int64)))
        elif needs.dyadic:
            found.append(_dyadic(cells, members, count))
        else:
            reach = np.maximum(longest[members] / 2, 4.0 * max(needs.beats, default=0))
            found.append(_bands(cells, members, count, reach, needs.beats))
    return found


def _distinct(codes: Ints) -> tuple[list[int], Ints]:
    found = sorted(set(codes.tolist()))
    return found, np.array(found).searchsorted(codes)


def _dyadic(cells: Cells, members: Ints, nodes: int) -> Plan:
    lowest_bits = np.maximum.reduceat(cells.sizes & -cells.sizes, cells.states.starts[:-1])[members]
    counts = -(-grids.deepest_level(lowest_bits) // grids.DYADIC_SPAN)
    spans = ranges(np.ones_like(counts), counts)
    codes, which = _distinct(2 * spans + (spans == counts.repeat(counts)))
    rules = [Rule("dyadic", nodes, code // 2 * grids.DYADIC_SPAN, 0, bool(code % 2)) for code in codes]
    return Plan(members.repeat(counts), rules, which)


def _bands(cells: Cells, members: Ints, nodes: int, longest: Floats, beats: tuple[int, ...]) -> Plan:
    """Each band's period is chosen on a sample of the cells, from more candidates where the grid is fine."""
    counts = grids.last_depth(longest, nodes) + 1
    sketches, depths = members.repeat(counts), ranges(np.zeros_like(counts), counts)
    taken, candidates = min(nodes, FINE) // 4, 16 if nodes >= FINE or beats else 4
    places = cells.states.starts[sketches, None] + cells.counts[sketches, None] * np.arange(taken) // taken
    step = 2**16 // (taken * candidates)
    parts = (slice(at, at + step) for at in range(0, len(depths), step))
    periods = np.concatenate(
        [grids.quietest(cells.sizes[places[part]], 1.0, depths[part], nodes, beats, candidates) for part in parts]
    )
    is_last = depths == (counts - 1).repeat(counts)
    codes, which = _distinct(64 * periods + 2 * depths + is_last)
    return Plan(sketches, [Rule("band", nodes, c // 64, c % 64 // 2, bool(c % 2)) for c in codes], which)
