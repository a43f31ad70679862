"""Harmonic sums of rows at all the nodes of an equispaced grid, by a non-uniform FFT.

Each phase is spread over eight bins with a smooth kernel, and the kernel's spectrum is divided out afterwards.
The error is about 1e-7 of a row's weight. Small phases go through a Taylor series, which keeps relative precision.
"""

import functools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fast._base.jit import float_kernel
from fast._base.jit.instructions import add_eight
from fast._base.types import Array, FloatRows, Floats, Hashes, Ints
from fast._estimators.quadrature.rows import Rows

U = np.uint64
_TAPS = 8
_SHARPNESS = 2.30 * _TAPS  # of the kernel exp(β √(1 − t²)), for twofold oversampling (Barnett and others, 2019)
_STEP_BITS = 10
_STEPS = 1 << _STEP_BITS  # the kernel is tabled at this many offsets a bin, and interpolated between them
_SMALL = 0.05 / (2 * math.pi)  # in turns, at the last node
_BINS_A_PASS = 2**15  # what one pass works on stays in cache


class Grid(NamedTuple):
    """The frequencies `step`, 2 `step`, ..., `nodes` × `step`, in turns."""

    step: Fraction
    nodes: int

    @property
    def gammas(self) -> Floats:
        return 2 * math.pi * float(self.step) * np.arange(1.0, self.nodes + 1)


def split(step: Fraction) -> tuple[U, float]:
    """A step as its top 64 bits, which multiply a count by wrapping, and the rest."""
    high, rest = divmod(step.numerator << 64, step.denominator)
    return U(high % 2**64), rest / (step.denominator << 64)


class Lines(NamedTuple):
    """Line i is the entries from `begins[i]` to `ends[i]`, on a grid with the split step `highs[i]`, `rests[i]`."""

    begins: Ints
    ends: Ints
    highs: Hashes
    rests: Floats


def grid_phases(high: Hashes | U, rest: Floats | float, values: Ints) -> Floats:
    """value × step, less the nearest whole number."""
    found = (values.view(U) * high).view(np.int64) * 2.0**-64 + rest * values
    return np.asarray(found - np.rint(found))


def grid_sums(rows: Rows, grid: Grid, *, imaginary: bool = False) -> Array:
    """Σ weight (1 − e^(iγX)) for each row and node; only the real part unless `imaginary` is set."""
    steps = (np.full(rows.number, part) for part in split(grid.step))
    lines = Lines(rows.starts[:-1], rows.starts[1:], *steps)
    return line_sums(lines, rows.values, rows.weights, grid.nodes, imaginary=imaginary)


def line_sums(lines: Lines, values: Ints, weights: Floats, nodes: int, *, imaginary: bool = False) -> Array:
    """The same for lines, each on its own grid."""
    bins = 4 << (nodes - 1).bit_length()
    gains, angles = _gains(bins)[:nodes], 2 * math.pi * np.arange(1.0, nodes + 1)
    sums = np.empty((len(lines.begins), nodes), np.complex128 if imaginary else np.float64)
    batch = max(_BINS_A_PASS // bins, 1)
    for first in range(0, len(sums), batch):
        part = sums[first : first + batch]
        spread, moments = np.zeros((len(part), bins + _TAPS)), np.empty((5, len(part)))
        _spread(*lines, first, values, weights, _SMALL / nodes, _kernel_table(), spread, moments)
        spread[:, :_TAPS] += spread[:, bins:]
        spectra = np.fft.rfft(spread[:, :bins])[:, 1 : nodes + 1]
        total, one, two, three, four = moments[:, :, None]
        real = four * (angles**2 / -12)
        real += two
        real *= angles**2 / 2
        real += total - spectra.real * gains
        part.real = real
        if imaginary:
            part.imag = spectra.imag * gains + angles * (angles**2 / 6 * three - one)
    return sums


def _kernel(offsets: Floats) -> Floats:
    semicircle: Floats = np.sqrt(np.maximum(1 - (2 * offsets / _TAPS) ** 2, 0))
    return np.exp(_SHARPNESS * (semicircle - 1))


@functools.cache
def _kernel_table() -> Floats:
    return _kernel(np.arange(_TAPS) - (_TAPS // 2 - 1) - np.arange(_STEPS + 2)[:, None] / _STEPS)


@functools.cache
def _gains(bins: int) -> Floats:
    """One over the kernel's spectrum at each node."""
    offsets = np.arange(-2 * _TAPS, 2 * _TAPS + 1) / 4
    waves = np.cos(2 * math.pi / bins * np.outer(np.arange(1, bins // 4 + 1), offsets))
    return np.asarray(4 / (waves @ _kernel(offsets)))


@float_kernel
def _spread(
    begins: Ints,
    ends: Ints,
    highs: Hashes,
    rests: Floats,
    skipped: int,
    values: Ints,
    weights: Floats,
    small: float,
    table: FloatRows,
    spread: FloatRows,
    moments: FloatRows,
) -> None:
    """`moments` gets each line's weight that was spread, then the first four moments of its small phases."""
    bins = spread.shape[1] - _TAPS
    for line in range(len(spread)):
        high, rest = highs[skipped + line], rests[skipped + line]
        total = first = second = third = fourth = 0.0
        for at in range(U(begins[skipped + line]), U(ends[skipped + line])):
            turn, weight = np.int64(U(values[at]) * high) * 2.0**-64 + rest * values[at], weights[at]
            turn -= np.rint(turn)
            if abs(turn) < small:
                square = turn * turn
                first += weight * turn
                second += weight * square
                third += weight * square * turn
                fourth += weight * square * square
                continue
            total += weight
            position = (turn + 1) * (bins * _STEPS)
            whole = np.int64(position)
            upper = weight * (position - whole)
            start, step = U(((whole >> _STEP_BITS) - (_TAPS // 2 - 1)) & (bins - 1)), U(whole & (_STEPS - 1))
            add_eight(spread, U(line * spread.shape[1]) + start, table, step * U(_TAPS), weight - upper, upper)
        moments[0, line], moments[1, line], moments[2, line] = total, first, second
        moments[3, line], moments[4, line] = third, fourth


def add_series(lines: Lines, series: Floats, values: Ints, totals: Floats) -> None:
    """The reverse of `line_sums`: add Σ series[line, node] (1 − cos γX) over the nodes to each entry's total.

    It reads between the points of one inverse FFT by cubics, which is good to a few percent at the last nodes and far
    better below. That is enough for error bars.
    """
    nodes = series.shape[1]
    batch = max(_BINS_A_PASS // (4 * nodes), 1)
    spectra = np.zeros((min(batch, len(series)), 2 * nodes + 1), np.complex128)
    for first in range(0, len(series), batch):
        part = series[first : first + batch]
        spectra.real[: len(part), 1 : nodes + 1] = part
        _add_waves(*lines, first, values, np.fft.irfft(spectra[: len(part)], norm="forward"), totals)


@float_kernel
def _add_waves(
    begins: Ints, ends: Ints, highs: Hashes, rests: Floats, skipped: int, values: Ints, waves: FloatRows, totals: Floats
) -> None:
    """`waves` holds twice the sum of the cosines over one turn."""
    bins = waves.shape[1]
    for line in range(len(waves)):
        high, rest, wave = highs[skipped + line], rests[skipped + line], waves[line]
        for at in range(U(begins[skipped + line]), U(ends[skipped + line])):
            turn = np.int64(U(values[at]) * high) * 2.0**-64 + rest * values[at]
            position = abs(turn - np.rint(turn)) * bins
            whole = np.int64(position)
            part, here = position - whole, wave[U(whole)]
            back, ahead, beyond = wave[U(abs(whole - 1))] - here, wave[U(whole + 1)] - here, wave[U(whole + 2)] - here
            rise = ahead - back + part * (2 * back + 4 * ahead - beyond + part * (beyond - back - 3 * ahead))
            totals[at] += (wave[0] - here) / 2 - part * rise / 4
