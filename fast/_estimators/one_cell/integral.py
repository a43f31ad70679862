"""The integral of what collisions hide against a term's measure, for a batch of heavy sketches.

Each sketch has sampled bands from the top down, and then one fixed grid whose period is well past its largest cell.
If its cells are small, that grid is the only one. No choice for one sketch depends on the others.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fast._base.jit import float_kernel
from fast._base.memo import Memo
from fast._base.types import INT64_MAX, Array, FloatRows, Floats, Ints
from fast._estimators.one_cell.estimator import NARROW, ranges
from fast._estimators.one_cell.spectra import LevelRows, SolvedRuns
from fast._estimators.quadrature import bands, dyadic, stages
from fast._estimators.quadrature.bands import Band
from fast._estimators.quadrature.dyadic import Levels
from fast._estimators.quadrature.periodic import Comb
from fast._estimators.quadrature.series import add_series
from fast._estimators.quadrature.transform import Grid, Lines
from fast._functions.terms import Dyadic, Kinked, Periodic, Smooth, Term, cosine_masses

NODES = 1024  # of a sampled band at its first stage, at the default width
_FEWEST_FIXED, _MOST_FIXED = 256, 2048  # nodes of a fixed band
_PAST_EXTENT = 256  # a band may reach down to 0 once its period is this many times the count where a term levels off
_NEGLIGIBLE = 5e-3  # a band with a lesser share of the integral is left out of the error bars

Rule = Band | Levels | Comb


class Runs(NamedTuple):
    """Some bands of some sketches, solved. Each band takes `draws` runs in a row, and run i has `rules[which[i]]`."""

    sketches: Ints  # of each band
    rules: tuple[Rule, ...]
    which: Ints
    spectrum: SolvedRuns

    @property
    def draws(self) -> int:
        return len(self.which) // len(self.sketches)

    def lines(self, runs: Ints, stride: int, starts: Ints) -> tuple[Lines, Floats]:
        """Some runs' lines, with their slopes at every `stride`-th node. Row r has the entries from `starts[r]`."""
        bounds = self.spectrum.bounds
        counts = bounds[runs + 1] - bounds[runs]
        lines = ranges(bounds[runs], counts)
        begins, ends = starts[self.spectrum.rows[lines].T.copy()]
        found = Lines.of(begins, ends, grids_of(self.rules, stride), self.which[runs].repeat(counts))
        return found, self.spectrum.slopes[lines, ::stride]


class _Part(NamedTuple):
    """Each band's share of an integral and that share's own error. Both are 0 for a band that is not `used`."""

    runs: Runs
    used: Array
    values: Floats
    errors: Floats
    stride: int
    coarse: Floats  # each draw's value from every `stride`-th node alone


class Integral(NamedTuple):
    """Each sketch's integral, the quadrature's estimate of its own error, and the sum of its parts' sizes."""

    values: Floats
    errors: Floats
    sizes: Floats
    parts: list[_Part]


class Integrator:
    def __init__(self, rows: LevelRows, seed: int) -> None:
        self._rows, self._seed, self._number = rows, seed, len(rows.counts)
        self._firsts = rows.tallied.starts[rows.firsts[:-1]]
        wide = max(rows.width // 4096, 1)
        self._nodes = NODES * min(1 << (wide.bit_length() // 2), 4)
        self._tolerance = stages.TOLERANCE / min(math.sqrt(wide), 4)
        self._reach = np.maximum.reduceat(rows.tallied.values, self._firsts) * (32.0 if rows.width < NARROW else 8.0)
        self._depths = bands.depth_for(self._reach, 2 * _MOST_FIXED)  # of each sketch's fixed band
        self._deepest = int(self._depths.max())
        self._first_stages: Memo[int, tuple[Ints, Runs]] = Memo(4)
        self._runs: Memo[tuple[object, ...], Runs] = Memo(48)
        self._seen: Memo[Term, tuple[Floats, Floats]] = Memo(8)
        self._integrals: Memo[Term, Integral] = Memo(8)

    def seen(self, term: Term) -> tuple[Floats, Floats]:
        """Each sketch's sum of the term over its cells, and of the term's size."""

        def summed() -> tuple[Floats, Floats]:
            values = term.values(self._rows.tallied.values) * self._rows.tallied.weights
            return np.add.reduceat(values, self._firsts), np.add.reduceat(np.abs(values), self._firsts)

        return self._seen.get(term, summed)

    def integral(self, term: Term) -> Integral:
        def summed() -> Integral:
            parts, found = list(self._parts(term)), np.zeros((3, self._number))
            for part in parts:
                _add_up(part.runs.sketches, part.values, part.errors, found)
            return Integral(found[0], np.sqrt(found[1]), found[2], parts)

        return self._integrals.get(term, summed)

    def influences(self, term: Term, starts: Ints, sizes: Ints) -> Floats:
        """What a cell of each size adds to the integral, to first order. Row r has the sizes from `starts[r]` on.

        Error bars make do with a part of one draw's nodes. It is the draw on which those alias least.
        """
        found, integral = np.zeros(len(sizes)), self.integral(term)
        for runs, used, values, _, stride, coarse in integral.parts:
            matters = used if term.has_steps else np.abs(values) > _NEGLIGIBLE * integral.sizes[runs.sketches]
            if len(chosen := matters.nonzero()[0]):
                best = np.abs(coarse - values[:, None]).argmin(axis=1)
                lines, series = runs.lines(runs.draws * chosen + best[chosen], stride, starts)
                series *= _coarse_masses(runs.rules, term, stride)[lines.which]
                add_series(lines, series, sizes, found)
        return found

    def fine_bands(self) -> Iterator[Runs]:
        """Every band, with the draws that a step at any count needs."""
        for depth in range(self._deepest):
            yield self._solved(self._draws(depth, -1, 1), np.flatnonzero(self._depths > depth))
        for band, sketches in self._last_bands:
            yield self._solved((band,), sketches)

    def _parts(self, term: Term) -> Iterator[_Part]:
        if isinstance(term, Periodic):
            yield self._fixed(term, Comb(term), np.arange(self._number))
        elif isinstance(term, Dyadic):
            yield from self._dyadic_parts(term)
        else:
            last = _depth_past(term.extent)
            reaches = self._reach > 2 * term.onset
            if self._deepest:
                yield from self._sampled_parts(term, last, reaches)
            for band, sketches in self._last_bands if self._depths.min() <= last else ():
                if band.depth <= last and len(sketches := sketches[reaches[sketches]]):
                    yield self._fixed(term, band, sketches)

    def _sampled_parts(self, term: Term, last: int, reaches: Array) -> Iterator[_Part]:
        """All depths take their first stage together. Then each takes the sketches that need more through the rest."""
        depths, far = min(self._deepest, last + 1), 0
        floors = self.seen(term)[1] / np.minimum(np.maximum(self._depths, 1), depths)
        while far < depths and stages.has_far_steps(term, Band(far, self._nodes, False, self._seed)):
            far += 1
        waiting = {depth: np.flatnonzero(reaches & (self._depths > depth)) for depth in range(far)}
        if far < depths:
            levels, runs = self._first_stages.get(depths, lambda: self._first_stage(depths))
            wanted = reaches[runs.sketches] & (levels >= far)
            runs = runs._replace(rules=_first_rules(self._nodes, self._seed, depths, last))
            yield (part := self._weighed(term, runs, wanted, 0, floors))
            for depth in set(levels[left := wanted & ~part.used].tolist()):
                waiting[depth] = runs.sketches[left & (levels == depth)]
        for depth, sketches in sorted(waiting.items()):
            for stage in range(1, len(stages.STAGES)):
                if len(sketches):
                    runs = self._solved(self._draws(depth, last, stage), sketches, probe=depth >= far)
                    yield (part := self._weighed(term, runs, np.ones(len(sketches), np.bool_), stage, floors))
                    sketches = sketches[~part.used]

    def _first_stage(self, depths: int) -> tuple[Ints, Runs]:
        """The sampled bands down to this depth: the depth of each, and their runs. The top ones are solved once."""
        levels, sketches = np.divmod(np.flatnonzero(self._depths > np.arange(depths)[:, None]), self._number)
        rules = _first_rules(self._nodes, self._seed, depths, -1)
        draws = len(rules) // depths
        which = (draws * levels[:, None] + np.arange(draws)).ravel()
        top = self._first_stages.get(1, lambda: self._first_stage(1))[1] if depths > 1 else None
        rest = slice(len(top.which) if top else 0, None)
        spectrum = self._rows.spectrum(sketches.repeat(draws)[rest], grids_of(rules, 1), which[rest], _large(rules))
        return levels, Runs(sketches, rules, which, top.spectrum.joined(spectrum) if top else spectrum)

    def _draws(self, depth: int, last: int, stage: int) -> tuple[Band, ...]:
        return stages.draws_of(Band(depth, self._nodes, depth == last, self._seed), stage)

    @functools.cached_property
    def _last_bands(self) -> list[tuple[Band, Ints]]:
        """The fixed bands, each with the sketches whose integrals end in it."""
        needs = np.where(
            self._depths,
            np.maximum(self._reach / (4 * float(bands.RATIO) ** self._depths), _FEWEST_FIXED),
            np.maximum(self._reach / 2, 16),
        )
        bits = np.ceil(np.log2(needs)).astype(np.int64)
        return [
            (Band(depth, 1 << bit, True), ((self._depths == depth) & (bits == bit)).nonzero()[0])
            for depth, bit in sorted(set(zip(self._depths.tolist(), bits.tolist(), strict=True)))
        ]

    def _dyadic_parts(self, term: Term) -> Iterator[_Part]:
        sizes = self._rows.tallied.values
        lasts = dyadic.last_depth(np.maximum.reduceat(sizes & -sizes, self._firsts))
        for depth in range(int(lasts.max()) + 1):
            for is_last, members in ((False, lasts > depth), (True, lasts == depth)):
                if members.any():
                    yield self._fixed(term, Levels(depth, _MOST_FIXED, is_last), np.flatnonzero(members))

    def _fixed(self, term: Term, rule: Rule, sketches: Ints) -> _Part:
        runs = self._solved((rule,), sketches)
        values = (runs.spectrum.hidden * _masses((rule,), term)).sum(axis=1)
        return _Part(runs, np.ones(len(values), np.bool_), values, np.zeros(len(values)), 1, values[:, None])

    def _weighed(self, term: Term, runs: Runs, wanted: Array, stage: int, floors: Floats) -> _Part:
        """The part of those of the wanted bands whose draws agree."""
        stride, sums = 2 if term.has_steps else 4, np.empty((4, len(runs.which)))
        _weigh(*runs.spectrum[:2], _masses(runs.rules, term), runs.which, floors[runs.sketches], stride, sums)
        draws = sums.reshape(4, len(runs.sketches), -1)
        values, errors, settled = stages.judged(draws[:3], stage, self._tolerance)
        used = wanted & settled
        return _Part(runs, used, values * used, errors * used, stride, draws[3])

    def _solved(self, rules: tuple[Rule, ...], sketches: Ints, *, probe: bool = False) -> Runs:
        """One band of some sketches, with a run for each of its rules."""
        grids = grids_of(rules, 1)

        def solved() -> Runs:
            which = np.arange(len(sketches) * len(rules)) % len(rules)
            spectrum = self._rows.spectrum(sketches.repeat(len(rules)), grids, which, _large(rules) if probe else None)
            return Runs(sketches, rules, which, spectrum)

        return self._runs.get((grids, probe, sketches.tobytes()), solved)._replace(rules=rules)


@functools.lru_cache(maxsize=64)
def _depth_past(extent: float) -> int:
    """The depth of the band that may reach down to 0, for a term that levels off at this count."""
    return int(bands.depth_for(np.array(_PAST_EXTENT * min(extent, 2.0**64)), bands.least_period(0, NODES)))


@functools.lru_cache(maxsize=64)
def _first_rules(nodes: int, seed: int, depths: int, last: int) -> tuple[Band, ...]:
    return sum((stages.draws_of(Band(depth, nodes, depth == last, seed), 0) for depth in range(depths)), ())


def _large(rules: tuple[Rule, ...]) -> Ints:
    """The size past which a cell can alias on each grid."""
    return np.array([min(rule.period // 3, INT64_MAX) for rule in rules if isinstance(rule, Band)])


@functools.lru_cache(maxsize=256)
def grids_of(rules: tuple[Rule, ...], stride: int) -> tuple[Grid, ...]:
    return tuple(rule.grid if stride == 1 else rule.grid.every(stride) for rule in rules)


@functools.lru_cache(maxsize=128)
def _masses(rules: tuple[Rule, ...], term: Term) -> Floats:
    """The term's mass on each node, with a row for each rule."""
    rule = rules[0]
    if isinstance(rule, Levels | Comb):
        return rule.masses[None]
    if rule.is_whole:  # The cosine transform of f makes it exact for any f.
        return cosine_masses(term.values(np.arange(rule.nodes + 1)))[None]
    assert isinstance(term, Smooth | Kinked)
    return np.array([np.add(*each.densities(term)) for each in rules if isinstance(each, Band)])


@functools.lru_cache(maxsize=128)
def _coarse_masses(rules: tuple[Rule, ...], term: Term, stride: int) -> Floats:
    return stride * _masses(rules, term)[:, ::stride]


@float_kernel
def _weigh(
    hidden: FloatRows,
    aliasing: FloatRows,
    masses: FloatRows,
    which: Ints,
    floors: Floats,
    stride: int,
    found: FloatRows,
) -> None:
    """For each run, the three fields that `stages.judged` takes, and the value from every `stride`-th node."""
    for run in range(len(which)):
        own, weights, value, probe, size, coarse = hidden[run], masses[which[run]], 0.0, 0.0, 0.0, 0.0
        for node in range(len(own)):
            value += own[node] * weights[node]
            size += abs(own[node] * weights[node])
        for node in range(len(own) if len(aliasing) else 0):
            probe += aliasing[run, node] * weights[node]
        for node in range(len(own) // stride):
            coarse += own[node * stride] * weights[node * stride]
        floor = floors[run // (len(which) // len(floors))]
        found[0, run], found[1, run], found[2, run], found[3, run] = value, probe, size + floor, stride * coarse


@float_kernel
def _add_up(sketches: Ints, values: Floats, errors: Floats, found: FloatRows) -> None:
    for band in range(len(sketches)):
        found[0, sketches[band]] += values[band]
        found[1, sketches[band]] += errors[band] ** 2
        found[2, sketches[band]] += abs(values[band])
