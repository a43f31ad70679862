"""Harmonic sums Σ weight (1 − e^(iγX)) at all the nodes of an equispaced grid, by a non-uniform FFT.

Each entry is turned to the grid's middle node, and its phase is spread over eight bins with a smooth kernel. The
kernel's spectrum is divided out after the FFT. The error is about 1e-7 of the weight. Entries whose phases are all
small go through a Taylor series instead, which keeps relative precision.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fast._base.jit import float_inner, float_kernel
from fast._base.jit.instructions import add_eight
from fast._base.turns import Turn
from fast._base.types import INT64_MAX, Array, Complexes, FloatRows, Floats, HashRows, Ints
from fast._estimators.quadrature.rows import WeightedRows
from fast._functions.terms import phases

U = np.uint64
_TAPS = 8
_SHARPNESS = 2.30 * _TAPS  # of the kernel exp(β √(1 − t²)), for twofold oversampling (Barnett and others, 2019)
_OFFSET_BITS = 10
_OFFSETS = 1 << _OFFSET_BITS  # the kernel is tabled at this many offsets a bin, and interpolated between them
_CIRCLE_BITS = 10
_CIRCLE = np.exp(2j * math.pi * np.arange(1 << _CIRCLE_BITS) / (1 << _CIRCLE_BITS)).view(np.float64)
_TURN = 2**256  # in fixed point
_SMALL = 0.1  # radians
BINS_A_PASS = 2**14  # what one pass works on stays in cache


@dataclass(frozen=True, eq=False)
class Grid:
    """The frequencies `start`, `start` + `step`, and so on, in turns. `nodes` is a power of two."""

    start: Fraction
    step: Fraction
    nodes: int

    @functools.cached_property
    def gammas(self) -> Floats:
        """The nodes in radians."""
        return 2 * math.pi * (float(self.start) + float(self.step) * np.arange(self.nodes))

    def half_angles(self, count: int) -> tuple[float, float]:
        """γ × count / 2 at the first node, and what each further node adds to it: in radians, less whole turns."""
        first, step = ((part * count + _TURN // 2) % _TURN - _TURN // 2 for part in self._halves)
        return 2 * math.pi * (first / _TURN), 2 * math.pi * (step / _TURN)

    @functools.cached_property
    def _halves(self) -> tuple[int, int]:
        return int(self.start * _TURN / 2), int(self.step * _TURN / 2)

    def every(self, stride: int) -> "Grid":
        """The grid of the first node and of each `stride`-th one after it."""
        return Grid(self.start, self.step * stride, self.nodes // stride)

    @functools.cached_property
    def words(self) -> tuple[int, ...]:
        """The middle node and the step, each as the first two 64-bit words of its fraction of a turn."""
        middle = self.start + self.step * (self.nodes // 2)
        return tuple(word for turns in (middle, self.step) for word in divmod(int(turns % 1 * 2**128), 2**64))


class Lines(NamedTuple):
    """Line i is the entries from `begins[i]` to `ends[i]`, on grid number `which[i]`. All grids have equal nodes."""

    begins: Ints
    ends: Ints
    which: Ints
    words: HashRows  # a row for each grid
    angles: FloatRows  # each grid's first node and step, in radians

    @classmethod
    def of(cls, begins: Ints, ends: Ints, grids: Sequence[Grid], which: Ints) -> "Lines":
        angles = np.array([(grid.gammas[0], 2 * math.pi * float(grid.step)) for grid in grids])
        return cls(begins, ends, which, np.array([grid.words for grid in grids], U), angles)

    def part(self, some: slice) -> "Lines":
        return Lines(self.begins[some], self.ends[some], self.which[some], self.words, self.angles)


def grid_sums(rows: WeightedRows, grid: Grid, *, imaginary: bool = False) -> Array:
    """The harmonic sum of each row at each node: only its real part, unless `imaginary` is set."""
    lines = Lines.of(rows.starts[:-1], rows.starts[1:], [grid], np.zeros(rows.number, np.int64))
    return line_sums(lines, rows.values, rows.weights, grid.nodes, imaginary=imaginary)[0]


def line_sums(
    lines: Lines, values: Ints, weights: Floats, nodes: int, *, large: int = INT64_MAX, imaginary: bool = False
) -> tuple[Array, Floats]:
    """The same for lines, each on its own grid. Then the bins of the entries above `large`, for `cosine_sums`."""
    number = len(lines.begins)
    bins, moments = np.empty((number, 2 * nodes), np.complex128), np.empty((number, 5))
    large_bins = np.empty((number * (large < INT64_MAX), 4 * nodes))
    work = np.empty((4, 2 * nodes + _TAPS))
    _spread(lines, values, weights, large, _kernel_table(), work, bins.view(np.float64), large_bins, moments)
    spectra = np.fft.ifft(bins, norm="forward", out=bins).view(np.float64)
    sums = np.empty((number, nodes), np.complex128 if imaginary else np.float64)
    _finish(lines, spectra, _gains(nodes), moments, sums.view(np.float64))
    return sums, large_bins


def cosine_sums(bins: Floats) -> Floats:
    """Σ weight cos γX at each node, from any linear combination of the bins that `line_sums` gives."""
    nodes = bins.shape[1] // 4
    spectra = np.fft.ifft(bins.view(np.complex128), norm="forward").real
    return np.asarray(np.concatenate([spectra[:, -nodes // 2 :], spectra[:, : nodes // 2]], axis=1) * _gains(nodes))


def series_at(grid: Grid, series: Floats, counts: Ints) -> Floats:
    """Σ series[node] cos γx at each of a few counts x, to about 1e-7 of the series' size."""
    nodes, half = grid.nodes, grid.nodes // 2
    spectrum, scaled = np.zeros(2 * nodes, np.complex128), series * _gains(nodes)
    spectrum.real[:half], spectrum.real[-half:] = scaled[half:], scaled[:half]
    places = 2 * nodes * phases(Turn.of(grid.step), counts)[:, None]
    bins = np.floor(places).astype(np.int64) + np.arange(1 - _TAPS // 2, 1 + _TAPS // 2)
    waves = (np.fft.ifft(spectrum, norm="forward").take(bins, mode="wrap") * _kernel(bins - places)).sum(axis=1)
    return np.asarray(
        (waves * np.exp(2j * math.pi * phases(Turn.of((grid.start + half * grid.step) % 1), counts))).real
    )


def _kernel(offsets: Floats) -> Floats:
    semicircle: Floats = np.sqrt(np.maximum(1 - (2 * offsets / _TAPS) ** 2, 0))
    return np.exp(_SHARPNESS * (semicircle - 1))


@functools.cache
def _kernel_table() -> Floats:
    return _kernel(np.arange(_TAPS) - (_TAPS // 2 - 1) - np.arange(_OFFSETS + 1)[:, None] / _OFFSETS)


@functools.cache
def _gains(nodes: int) -> Floats:
    """One over the kernel's spectrum at each node."""
    offsets = np.arange(-2 * _TAPS, 2 * _TAPS + 1) / 4
    waves = np.cos(math.pi / nodes * np.outer(np.arange(nodes) - nodes // 2, offsets))
    return np.asarray(4 / (waves @ _kernel(offsets)))


@float_inner
def _phase(high: U, low: U, value: int) -> U:
    """value × turns, as a 64-bit fraction of a turn."""
    return U(U(value) * high + U(np.int64(np.int64(low >> U(11)) * 2.0**-53 * (1 - 2.0**-53) * value)))


@float_inner
def _rotation(phase: U) -> tuple[float, float]:
    """The cosine and the sine, from the nearest point of a table."""
    point = U(phase + U(1 << (63 - _CIRCLE_BITS))) >> U(64 - _CIRCLE_BITS)
    rest = np.int64(phase - (point << U(64 - _CIRCLE_BITS))) * (2 * math.pi * 2.0**-64)
    cosine, sine, shrunk = _CIRCLE[U(2) * point], _CIRCLE[U(2) * point + U(1)], 1 - rest * rest / 2
    return cosine * shrunk - sine * rest, sine * shrunk + cosine * rest


@float_kernel
def _spread(
    lines: Lines,
    values: Ints,
    weights: Floats,
    large: int,
    table: FloatRows,
    work: FloatRows,
    bins: FloatRows,
    large_bins: FloatRows,
    moments: FloatRows,
) -> None:
    """`moments` gets each line's weight that was spread, then the first four moments of its small entries.

    The rows of `work` are the real and imaginary bins of the other entries, and then those of the large ones.
    """
    count, length = U(bins.shape[1] // 2), U(work.shape[1])
    for line in range(len(lines.begins)):
        words, angles = lines.words[lines.which[line]], lines.angles[lines.which[line]]
        middle_high, middle_low, step_high, step_low = words[0], words[1], words[2], words[3]
        small = _SMALL / (abs(angles[0]) + angles[1] * count / 2)
        for plane in range(4):
            for at in range(length):
                work[plane, at] = 0.0
        total = first = second = third = fourth = 0.0
        for at in range(U(lines.begins[line]), U(lines.ends[line])):
            value, weight = values[at], weights[at]
            if abs(value) < small:
                square = float(value) * value
                first += weight * value
                second += weight * square
                third += weight * square * value
                fourth += weight * square * square
                continue
            total += weight
            cosine, sine = _rotation(_phase(middle_high, middle_low, value))
            position = (_phase(step_high, step_low, value) >> U(22)) * count  # in bins, with 42 bits after the point
            upper = np.int64(position & U(2**32 - 1)) * 2.0**-32 * weight
            start = U(U((position >> U(42)) - U(_TAPS // 2 - 1)) & U(count - U(1))) + U(2) * length * U(value > large)
            row = ((position >> U(32)) & U(_OFFSETS - 1)) * U(_TAPS)
            add_eight(work, start, table, row, cosine * (weight - upper), cosine * upper)
            add_eight(work, start + length, table, row, sine * (weight - upper), sine * upper)
        moments[line, 0], moments[line, 1], moments[line, 2] = total, first, second
        moments[line, 3], moments[line, 4] = third, fourth
        for plane in range(4):
            for at in range(U(_TAPS)):
                work[plane, at] += work[plane, count + at]
        for at in range(count):
            bins[line, U(2) * at] = work[0, at] + work[2, at]
            bins[line, U(2) * at + U(1)] = work[1, at] + work[3, at]
        for at in range(count if len(large_bins) else U(0)):
            large_bins[line, U(2) * at], large_bins[line, U(2) * at + U(1)] = work[2, at], work[3, at]


@float_kernel
def _finish(lines: Lines, spectra: FloatRows, gains: Floats, moments: FloatRows, sums: FloatRows) -> None:
    """The lower half of the nodes are the last entries of a spectrum. `sums` has imaginary parts if it has room."""
    half = len(gains) // 2
    for line in range(len(sums)):
        total, first, second = moments[line, 0], moments[line, 1], moments[line, 2]
        third, fourth = moments[line, 3], moments[line, 4]
        start, step = lines.angles[lines.which[line], 0], lines.angles[lines.which[line], 1]
        for side in range(2):
            spectrum, gain = spectra[line, 6 * half * (1 - side) :], gains[side * half :]
            found, lowest = sums[line, side * sums.shape[1] // 2 :], start + step * side * half
            if sums.shape[1] == len(gains):
                for node in range(half):
                    square = (lowest + step * np.int32(node)) ** 2
                    found[node] = total - gain[node] * spectrum[2 * node] + square * (second / 2 - square * fourth / 24)
                continue
            for node in range(half):
                gamma = lowest + step * node
                square = gamma * gamma
                found[2 * node] = total - gain[node] * spectrum[2 * node] + square * (second / 2 - square * fourth / 24)
                found[2 * node + 1] = gamma * (square * third / 6 - first) - gain[node] * spectrum[2 * node + 1]


def add_series(lines: Lines, series: Floats, values: Ints, totals: Floats) -> None:
    """The reverse of `line_sums`: add Σ series[line, node] (1 − cos γX) over the nodes to each entry's total.

    It reads between the points of one FFT by cubics, which is good to about 1%. That is enough for error bars.
    """
    half = series.shape[1] // 2
    batch = max(BINS_A_PASS // (8 * half), 1)
    spectra: Complexes = np.zeros((min(batch, len(series)), 8 * half), np.complex128)
    for first in range(0, len(series), batch):
        part = series[first : first + batch]
        spectra.real[: len(part), :half], spectra.real[: len(part), -half:] = part[:, half:], part[:, :half]
        waves = np.fft.ifft(spectra[: len(part)], norm="forward").view(np.float64)
        _add_waves(lines.part(slice(first, first + batch)), part, values, waves, totals)


@float_inner
def _cubic(wave: Floats, at: U, mask: U, share: float) -> float:
    """A periodic wave, whose points are two places apart, at a share of the way from one to the next."""
    here = wave[at]
    back, ahead = wave[U(at - U(2)) & mask] - here, wave[U(at + U(2)) & mask] - here
    beyond = wave[U(at + U(4)) & mask] - here
    rise = ahead - back / 3 - beyond / 6 + share * ((back + ahead) / 2 + share * ((beyond - back) / 6 - ahead / 2))
    return float(here + share * rise)


@float_kernel
def _add_waves(lines: Lines, series: FloatRows, values: Ints, waves: FloatRows, totals: Floats) -> None:
    count, mask = U(waves.shape[1] // 2), U(waves.shape[1] - 1)
    for line in range(len(waves)):
        words, angles, wave = lines.words[lines.which[line]], lines.angles[lines.which[line]], waves[line]
        second = fourth = 0.0
        for node in range(series.shape[1]):
            square = (angles[0] + angles[1] * np.int32(node)) ** 2
            second += series[line, node] * square
            fourth += series[line, node] * square * square
        small = 2 / (abs(angles[0]) + angles[1] * series.shape[1])
        for at in range(U(lines.begins[line]), U(lines.ends[line])):
            if values[at] < small:
                square = float(values[at]) * values[at]
                totals[at] += square * (second / 2 - square * fourth / 24)
                continue
            cosine, sine = _rotation(_phase(words[0], words[1], values[at]))
            position = (_phase(words[2], words[3], values[at]) >> U(32)) * count
            point, share = U(2) * (position >> U(32)), np.int64(position & U(2**32 - 1)) * 2.0**-32
            real, imaginary = _cubic(wave, point, mask, share), _cubic(wave, point + U(1), mask, share)
            totals[at] += wave[0] - cosine * real + sine * imaginary
