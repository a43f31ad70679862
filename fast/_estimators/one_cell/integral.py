"""The integral of what collisions hide against a term's measure, for a batch of heavy sketches.

Each sketch has sampled bands from the top down, and then one fixed grid whose period is well past its largest cell.
If its cells are small, that grid is the only one. No choice for one sketch depends on the others.
"""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fast._base.memo import Memo
from fast._base.types import INT64_MAX, Array, Floats, Ints
from fast._estimators.one_cell.estimator import NARROW, ranges, runs
from fast._estimators.one_cell.spectra import LevelRows, Spectrum
from fast._estimators.quadrature import bands, dyadic, stages
from fast._estimators.quadrature.bands import Band
from fast._estimators.quadrature.dyadic import Levels
from fast._estimators.quadrature.periodic import Comb
from fast._estimators.quadrature.transform import Grid, Lines, add_series, series_at
from fast._functions.terms import ABSOLUTE, Dyadic, Kinked, Periodic, Smooth, Term, cosine_masses

NODES = 1024  # of a sampled band at its first stage, at the default width
_FEWEST_FIXED, _MOST_FIXED = 256, 2048  # nodes of a fixed band
_PAST_EXTENT = 256  # a band may reach down to 0 once its period is this many times the count where a term levels off
_RESOLUTION = 64  # a band's part of a function is straight over its shortest half wavelength, divided by this
_NEGLIGIBLE = 5e-3  # a band with a lesser share of the integral is left out of the error bars

Rule = Band | Levels | Comb


class _Part(NamedTuple):
    """One band's share of the integral for some sketches, which is the median over `rules`."""

    sketches: Ints
    rules: tuple[Rule, ...]
    values: Floats
    errors: Floats | float = 0.0


class Integral(NamedTuple):
    """Each sketch's integral and the quadrature's estimate of its own error."""

    values: Floats
    errors: Floats
    parts: list[_Part]


class Integrator:
    def __init__(self, rows: LevelRows, seed: int) -> None:
        self._rows, self._seed, self._number = rows, seed, len(rows.counts)
        self._firsts = rows.tallied.starts[rows.firsts[:-1]]
        wide = max(rows.width // 4096, 1)
        self._nodes = NODES * min(1 << (wide.bit_length() // 2), 4)
        self._tolerance = stages.TOLERANCE / min(math.sqrt(wide), 4)
        self._reach = np.maximum.reduceat(rows.tallied.values, self._firsts) * (32.0 if rows.width < NARROW else 8.0)
        self._fixed_depths = bands.depth_for(self._reach, 2 * _MOST_FIXED)
        self._spectra: Memo[tuple[object, bytes], Spectrum] = Memo(48)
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
            values, variances = np.zeros((2, self._number))
            parts = list(self._parts(term))
            for part in parts:
                values[part.sketches] += part.values
                variances[part.sketches] += part.errors**2
            return Integral(values, np.sqrt(variances), parts)

        return self._integrals.get(term, summed)

    def slopes(self, starts: Ints, knots: Ints) -> Floats:
        """The hidden part of `cap:t` for all t: its slope up to each knot. Sketch s has those from `starts[s]` on."""
        found = np.zeros(len(knots))
        for depth in range(int(self._fixed_depths.max()) + 1):
            sampled = stages.draws_of(Band(depth, self._nodes, False, self._seed), 1)
            fixed = [((band,), sketches) for band, sketches in self._last_bands(depth)]
            for rules, sketches in [(sampled, np.flatnonzero(self._fixed_depths > depth)), *fixed]:
                if len(sketches):
                    for sketch, rows in zip(
                        sketches, self._spectrum(rules, sketches).hidden * _cap_masses(rules), strict=True
                    ):
                        part = slice(starts[sketch], starts[sketch + 1])
                        found[part] += _band_slopes(rules, rows, knots[part])
        return found

    def influences(self, term: Term, starts: Ints, sizes: Ints) -> Floats:
        """What a cell of each size adds to the integral, to first order. Row r has the sizes from `starts[r]` on."""
        found, parts, totals = np.zeros(len(sizes)), self.integral(term).parts, np.zeros(self._number)
        for part in parts:
            totals[part.sketches] += np.abs(part.values)
        for part in parts:
            matters = np.abs(part.values) >= _NEGLIGIBLE * totals[part.sketches]
            if matters.any() or term.has_steps:
                add_series(*self._series(term, part, matters | term.has_steps, starts), sizes, found)
        return found

    def _series(self, term: Term, part: _Part, chosen: Array, starts: Ints) -> tuple[Lines, Floats]:
        """Error bars make do with a part of one draw's nodes. It is the draw on which those alias least."""
        spectrum, masses, rule = self._spectrum(part.rules, part.sketches), _masses(part.rules, term), part.rules[0]
        is_sampled = isinstance(rule, Band) and rule.seed is not None
        stride = (2 if term.has_steps else 4) if is_sampled else 1
        masses = stride * masses[:, ::stride]
        misses = np.abs((spectrum.hidden[:, :, ::stride] * masses).sum(axis=2) - part.values[:, None])
        best, counts = misses.argmin(axis=1), self._rows.counts[part.sketches]
        lines = ranges((len(masses) * runs(counts)[:-1] + best * counts)[chosen], counts[chosen])
        rows, which = (
            ranges(self._rows.firsts[part.sketches][chosen], counts[chosen]),
            best[chosen].repeat(counts[chosen]),
        )
        grids = [_coarse(each, stride) for each in part.rules]
        return Lines.of(starts[rows], starts[rows + 1], grids, which), spectrum.slopes[lines, ::stride] * masses[which]

    def _parts(self, term: Term) -> Iterator[_Part]:
        if isinstance(term, Periodic):
            return iter([self._fixed(term, Comb(term), np.arange(self._number))])
        return self._dyadic_parts(term) if isinstance(term, Dyadic) else self._band_parts(term)

    def _band_parts(self, term: Term) -> Iterator[_Part]:
        deepest = int(self._fixed_depths.max())
        if term.extent < math.inf:
            deepest = min(
                deepest, int(bands.depth_for(np.array(_PAST_EXTENT * term.extent), bands.least_period(0, NODES)))
            )
        reaches = self._reach / 2 > term.onset
        sampled = np.minimum(self._fixed_depths, deepest + 1)
        for depth in range(deepest + 1):
            if len(sketches := np.flatnonzero(reaches & (self._fixed_depths > depth))):
                floors = self.seen(term)[1][sketches] / sampled[sketches]
                yield from self._sampled(term, Band(depth, self._nodes, depth == deepest, self._seed), sketches, floors)
            for band, sketches in self._last_bands(depth, reaches):
                yield self._fixed(term, band, sketches)

    def _last_bands(self, depth: int, wanted: Array | bool = True) -> Iterator[tuple[Band, Ints]]:
        """The fixed bands at this depth, each with the sketches whose integrals end in it."""
        sketches = np.flatnonzero(wanted & (self._fixed_depths == depth))
        counts_a_node, fewest = (4 * bands.RATIO**depth, _FEWEST_FIXED) if depth else (2, 16)
        nodes = 1 << np.ceil(np.log2(np.maximum(self._reach[sketches] / counts_a_node, fewest))).astype(np.int64)
        for count in sorted(set(nodes.tolist())):
            yield Band(depth, count, True), sketches[nodes == count]

    def _dyadic_parts(self, term: Term) -> Iterator[_Part]:
        sizes = self._rows.tallied.values
        lasts = dyadic.last_depth(np.maximum.reduceat(sizes & -sizes, self._firsts))
        for depth in range(int(lasts.max()) + 1):
            for is_last, members in ((False, lasts > depth), (True, lasts == depth)):
                if members.any():
                    yield self._fixed(term, Levels(depth, _MOST_FIXED, is_last), np.flatnonzero(members))

    def _fixed(self, term: Term, rule: Rule, sketches: Ints) -> _Part:
        return _Part(
            sketches, (rule,), (self._spectrum((rule,), sketches).hidden[:, 0] * _masses((rule,), term)).sum(axis=1)
        )

    def _sampled(self, term: Term, band: Band, sketches: Ints, floors: Floats) -> Iterator[_Part]:
        def read(stage: int, waiting: Ints) -> stages.Draws:
            rules = stages.draws_of(band, stage)
            spectrum, masses = self._spectrum(rules, sketches[waiting]), _masses(rules, term)
            parts = spectrum.hidden * masses
            aliasing = (spectrum.aliasing * masses).sum(axis=2) * (not stages.has_far_steps(term, rules[0]))
            return stages.Draws(parts.sum(axis=2), aliasing, np.abs(parts).sum(axis=2) + floors[waiting, None])

        found = stages.settle(read, len(sketches), int(stages.has_far_steps(term, band)), self._tolerance)
        for stage in sorted(set(found.stages.tolist())):
            some = found.stages == stage
            yield _Part(sketches[some], stages.draws_of(band, stage), found.values[some], found.errors[some])

    def _spectrum(self, rules: tuple[Rule, ...], sketches: Ints) -> Spectrum:
        rule, grids = rules[0], tuple(each.grid for each in rules)
        large = min(rule.period // 3, INT64_MAX) if isinstance(rule, Band) and rule.seed is not None else INT64_MAX
        return self._spectra.get((grids, sketches.tobytes()), lambda: self._rows.spectrum(sketches, grids, large))


@functools.lru_cache(maxsize=128)
def _coarse(rule: Rule, stride: int) -> Grid:
    return rule.grid.every(stride)


@functools.lru_cache(maxsize=256)
def _masses(rules: tuple[Rule, ...], term: Term) -> Floats:
    """The term's mass on each node, with a row for each rule."""
    rule = rules[0]
    if isinstance(rule, Levels | Comb):
        return rule.masses[None]
    if rule.is_whole:  # The cosine transform of f makes it exact for any f.
        return cosine_masses(term.values(np.arange(rule.nodes + 1)))[None]
    assert isinstance(term, Smooth | Kinked)
    return np.array([np.add(*each.densities(term)) for each in rules if isinstance(each, Band)])


def _cap_masses(rules: tuple[Band, ...]) -> Floats:
    """The masses of `cap:t`, less their factor 1 − cos γt."""
    if not rules[0].is_whole:
        return _masses(rules, ABSOLUTE)
    masses = 1 / (2 * rules[0].nodes * np.sin(rules[0].grid.gammas / 2) ** 2)
    masses[-1] /= 2
    return np.array([masses])


def _band_slopes(rules: tuple[Band, ...], series: Floats, knots: Ints) -> Floats:
    """The median over a band's draws. A segment that is too short for the band to resolve is widened, for precision."""
    begins = np.append(0, knots[:-1])
    margins = np.maximum(bands.RATIO ** rules[0].depth // _RESOLUTION - (knots - begins), 0) // 2
    begins, ends = begins - margins, knots + np.minimum(margins, INT64_MAX - knots)
    counts, back = np.unique(np.abs([begins, ends]), return_inverse=True)
    waves = np.array([series_at(rule.grid, row, counts) for rule, row in zip(rules, series, strict=True)])
    back = back.reshape(2, -1)
    return np.asarray(np.median(waves[:, back[0]] - waves[:, back[1]], axis=0) / (ends - begins))
