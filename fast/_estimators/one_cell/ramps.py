"""What collisions hide of many ramps at once, in heavy sketches. One spectrum serves them all.

A *ramp* rises from 0 at its beginning to 1 at its end, so it is a difference of two caps over its length. That from
k − 1 to k is `atleast:k`.
"""

import functools
from collections.abc import Iterable
from typing import NamedTuple, cast

import numpy as np

from fast._base.types import INT64_MAX, Floats, Ints
from fast._estimators.one_cell.estimator import ranges, runs
from fast._estimators.one_cell.integral import Runs, grids_of
from fast._estimators.quadrature import bands, stages
from fast._estimators.quadrature.bands import Band
from fast._estimators.quadrature.series import add_series
from fast._estimators.quadrature.transform import Lines
from fast._functions.terms import ABSOLUTE

_RESOLUTION = 64  # a band's part of a function is straight over its shortest half wavelength, divided by this
_PAST_CELLS = 4  # the last grid's period is at least twice this times the largest cell
_STRIDE = 8  # error bars take this share of a sampled band's nodes
_FAINT = 256  # a band matters little to a ramp that ends this many times short of its shortest half wavelength


class Ramps(NamedTuple):
    """Sketch s has the ramps from `starts[s]` to `starts[s + 1]`."""

    starts: Ints
    begins: Ints
    ends: Ints


class Hidden(NamedTuple):
    """For each ramp: what is hidden, the quadrature's estimate of its own error, and the part from far bands.

    A band is *far* from a ramp that lies many of its wavelengths out. It adds little but noise there, unless many keys
    have counts right at the ramp.
    """

    values: Floats
    errors: Floats
    far: Floats


def hidden(fine_bands: Iterable[Runs], ramps: Ramps, largest: Ints) -> Hidden:
    """Nothing is hidden well past a sketch's largest cell, where its last grid would alias."""
    values, variances, far = np.zeros((3, len(ramps.ends)))
    for solved in fine_bands:
        lengths = ramps.starts[solved.sketches + 1] - ramps.starts[solved.sketches]
        own = ranges(ramps.starts[solved.sketches], lengths)
        draws = _band_values(solved, Ramps(runs(lengths), ramps.begins[own], ramps.ends[own]))
        found, spreads = stages.middle(draws) if solved.draws > 1 else (draws[:, 0], np.zeros(len(own)))
        values[own] += found
        variances[own] += spreads**2
        far[own] += found * (ramps.ends[own] >= _near_limit(_rules(solved)[0]))
    within = ramps.begins // _PAST_CELLS < largest.repeat(np.diff(ramps.starts))
    return Hidden(*(within * part for part in (values, np.sqrt(variances), far)))


def influences(fine_bands: Iterable[Runs], ramps: Ramps, starts: Ints, sizes: Ints) -> Floats:
    """`Integrator.influences` for each ramp of a lone sketch, from the bands that are not far from it."""
    found = np.zeros((len(ramps.ends), len(sizes)))
    for solved in fine_bands:
        band = _rules(solved)[0]
        near = np.flatnonzero((ramps.ends < _near_limit(band)) & (ramps.ends >= bands.RATIO**band.depth / _FAINT))
        if len(near):
            stride = 1 if band.seed is None else _STRIDE
            lines, slopes = solved.lines(np.zeros(1, np.int64), stride, starts)
            begins, ends, halves = ramps.begins[near, None], ramps.ends[near, None], band.grid.gammas[::stride] / 2
            lengths = (ends - begins).astype(np.float64)
            waves = 2 * np.sin(halves * (2.0 * begins + lengths)) * np.sin(halves * lengths) / lengths
            series = (stride * _cap_masses((band,))[0, ::stride] * waves)[:, None] * slopes
            each = lines.part(np.arange(len(near) * len(slopes)) % len(slopes))
            places = (near[:, None] * len(sizes) + lines.begins).ravel()
            add_series(each, series.reshape(len(places), -1), sizes, found.ravel(), places)
    return found


def _band_values(solved: Runs, ramps: Ramps) -> Floats:
    """`found[ramp, draw]`. A ramp that is too short for the band to resolve is widened, for precision."""
    rules, (starts, begins, ends) = _rules(solved), ramps
    margins = np.maximum(bands.RATIO ** rules[0].depth // _RESOLUTION - (ends - begins), 0) // 2
    begins, ends = begins - margins, ends + np.minimum(margins, INT64_MAX - ends)
    firsts, lasts = (2 * part.repeat(len(rules)) for part in (starts[:-1], starts[1:]))
    caps = np.zeros((len(rules), len(ends), 2))
    add_series(
        Lines.of(firsts, lasts, grids_of(rules, 1), solved.which),
        solved.spectrum.hidden * _cap_masses(rules)[solved.which],
        np.abs(np.stack([begins, ends], axis=1)).ravel(),
        caps.ravel(),
        2 * len(ends) * solved.which + firsts,
    )
    return np.asarray(((caps[:, :, 1] - caps[:, :, 0]) / (ends - begins)).T)


def _rules(solved: Runs) -> tuple[Band, ...]:
    return cast(tuple[Band, ...], solved.rules)


def _near_limit(band: Band) -> float:
    return band.period / (2 if band.seed is None else 2 * _STRIDE)


@functools.lru_cache(maxsize=64)
def _cap_masses(rules: tuple[Band, ...]) -> Floats:
    """The masses of `cap:t`, less their factor 1 − cos γt."""
    if not rules[0].is_whole:
        return np.array([np.add(*rule.densities(ABSOLUTE)) for rule in rules])
    masses = 1 / (2 * rules[0].nodes * np.sin(rules[0].grid.gammas / 2) ** 2)
    masses[-1] /= 2
    return np.array([masses])
