"""Harmonic sums Σ weight (1 − e^(iγX)) at all the nodes of an equispaced grid, by a non-uniform FFT.

Each entry is turned to the grid's middle node, and its phase is spread over eight bins with a smooth kernel. The
kernel's spectrum is divided out after the FFT. The error is about 1e-7 of the weight. Entries whose phases are all
small go through a Taylor series instead, which keeps relative precision.
"""

import functools
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from fast._base.jit import float_inner, float_kernel
from fast._base.jit.instructions import add_eight
from fast._base.types import Array, FloatRows, Floats, Hashes, HashRows, Ints
from fast._estimators.quadrature.rows import WeightedRows

U = np.uint64
TAPS = 8
_SHARPNESS = 2.30 * TAPS  # of the kernel exp(β √(1 − t²)), for twofold oversampling (Barnett and others, 2019)
_OFFSET_BITS = 10
_OFFSETS = 1 << _OFFSET_BITS  # the kernel is tabled at this many offsets a bin, and interpolated between them
_CIRCLE_BITS = 10
_CIRCLE = np.exp(2j * math.pi * np.arange(1 << _CIRCLE_BITS) / (1 << _CIRCLE_BITS)).view(np.float64)
_TURN = 2**256  # in fixed point
SMALL = 0.1  # radians
NODES_A_PASS = 2**15  # over all its lines, so that what one pass works on stays in cache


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
    def of(cls, begins: Ints, ends: Ints, grids: tuple[Grid, ...], which: Ints) -> "Lines":
        return cls(begins, ends, which, *described(grids))

    def part(self, some: slice | Ints) -> "Lines":
        return Lines(self.begins[some], self.ends[some], self.which[some], self.words, self.angles)


@functools.lru_cache(maxsize=256)
def described(grids: tuple[Grid, ...]) -> tuple[HashRows, FloatRows]:
    """The `words` and `angles` of `Lines`."""
    angles = [(2 * math.pi * float(grid.start), 2 * math.pi * float(grid.step)) for grid in grids]
    return np.array([grid.words for grid in grids], U), np.array(angles)


def grid_sums(rows: WeightedRows, grid: Grid, *, imaginary: bool = False) -> Array:
    """The harmonic sum of each row at each node: only its real part, unless `imaginary` is set."""
    lines = Lines.of(rows.starts[:-1], rows.starts[1:], (grid,), np.zeros(rows.number, np.int64))
    return line_sums(lines, rows.values, rows.weights, grid.nodes, imaginary=imaginary)


def line_sums(lines: Lines, values: Ints, weights: Floats, nodes: int, *, imaginary: bool = False) -> Array:
    """The same for lines, each on its own grid."""
    each = Blend(np.arange(len(lines.begins) + 1), np.ones(len(lines.begins)), np.full(len(lines.words), -1))
    return _sums(lines, each, values, weights, nodes, imaginary)[0]


class Blend(NamedTuple):
    """Sum i takes the lines from `starts[i]` to `starts[i + 1]`, which share a grid, each times its scale.

    It leaves out the entries that are no larger than their grid's `least`.
    """

    starts: Ints
    scales: Floats
    least: Ints


def cosine_sums(lines: Lines, blend: Blend, values: Ints, weights: Floats, nodes: int) -> Floats:
    """Σ scale × weight × cos γX at each node, for each sum of the blend. No entry in them may have a small phase."""
    sums, totals = _sums(lines, blend, values, weights, nodes, False)
    return np.asarray(np.subtract(totals[:, None], sums, out=sums))


def _sums(
    lines: Lines, blend: Blend, values: Ints, weights: Floats, nodes: int, imaginary: bool
) -> tuple[Array, Floats]:
    """Real parts alone take an FFT of half the size, from bins that are folded in two."""
    number, work = len(blend.starts) - 1, np.empty((2, 2 * nodes + TAPS))
    bins, moments = np.empty((number, 2 * nodes if imaginary else nodes + 1), np.complex128), np.empty((number, 7))
    _spread(lines, blend, values, weights, kernel_table(), work, bins.view(np.float64), moments)
    spectra = np.fft.ifft(bins, norm="forward", out=bins) if imaginary else np.fft.irfft(bins, norm="forward")
    sums = np.empty((number, nodes), spectra.dtype)
    _finish(spectra.view(np.float64), gains(nodes), moments, sums.view(np.float64))
    return sums, moments[:, 0]


def _kernel(offsets: Floats) -> Floats:
    semicircle: Floats = np.sqrt(np.maximum(1 - (2 * offsets / TAPS) ** 2, 0))
    return np.exp(_SHARPNESS * (semicircle - 1))


@functools.cache
def kernel_table() -> Floats:
    return _kernel(np.arange(TAPS) - (TAPS // 2 - 1) - np.arange(_OFFSETS + 1)[:, None] / _OFFSETS)


@functools.cache
def gains(nodes: int) -> Floats:
    """One over the kernel's spectrum at each node."""
    offsets = np.arange(-2 * TAPS, 2 * TAPS + 1) / 4
    waves = np.cos(math.pi / nodes * np.outer(np.arange(nodes) - nodes // 2, offsets))
    return np.asarray(4 / (waves @ _kernel(offsets)))


@float_inner
def phase(high: U, low: U, value: int) -> U:
    """value × turns, as a 64-bit fraction of a turn."""
    return U(U(value) * high + U(np.int64(np.int64(low >> U(11)) * 2.0**-53 * (1 - 2.0**-53) * value)))


@float_inner
def rotation(phase: U) -> tuple[float, float]:
    """The cosine and the sine, from the nearest point of a table."""
    point = U(phase + U(1 << (63 - _CIRCLE_BITS))) >> U(64 - _CIRCLE_BITS)
    rest = np.int64(phase - (point << U(64 - _CIRCLE_BITS))) * (2 * math.pi * 2.0**-64)
    cosine, sine, shrunk = _CIRCLE[U(2) * point], _CIRCLE[U(2) * point + U(1)], 1 - rest * rest / 2
    return cosine * shrunk - sine * rest, sine * shrunk + cosine * rest


@float_inner
def taps(words: Hashes, value: int, count: U) -> tuple[U, U, float]:
    """Where an entry's eight bins start among `count`, the kernel's place in its table, and the share of the next."""
    position = (phase(words[2], words[3], value) >> U(22)) * count  # in bins, with 42 bits after the point
    start = U(U((position >> U(42)) - U(TAPS // 2 - 1)) & U(count - U(1)))
    return start, ((position >> U(32)) & U(_OFFSETS - 1)) * U(TAPS), np.int64(position & U(2**32 - 1)) * 2.0**-32


@float_kernel
def _spread(
    lines: Lines,
    blend: Blend,
    values: Ints,
    weights: Floats,
    table: FloatRows,
    work: FloatRows,
    bins: FloatRows,
    moments: FloatRows,
) -> None:
    """`moments` gets each sum's weight that was spread, the first four moments of its small entries, and its angles."""
    length, real, imaginary = U(work.shape[1]), work[0], work[1]
    count = U(length - U(TAPS))
    for out in range(len(bins)):
        grid = lines.which[blend.starts[out]]
        words, angles, least = lines.words[grid], lines.angles[grid], blend.least[grid]
        small = SMALL / (abs(angles[0]) + angles[1] * count / 2)
        for at in range(length):
            real[at] = imaginary[at] = 0.0
        total = first = second = third = fourth = 0.0
        for line in range(blend.starts[out], blend.starts[out + 1]):
            scale = blend.scales[line]
            for at in range(U(lines.begins[line]), U(lines.ends[line] if scale else 0)):
                value, weight = values[at], scale * weights[at]
                if abs(value) <= least:
                    continue
                if abs(value) < small:
                    square = float(value) * value
                    first += weight * value
                    second += weight * square
                    third += weight * square * value
                    fourth += weight * square * square
                    continue
                middle = phase(words[0], words[1], value)
                if not middle and not phase(words[2], words[3], value):
                    continue  # It adds exactly 0 at every node, as a multiple of a high power of two does for g_np.
                total += weight
                cosine, sine = rotation(middle)
                start, row, share = taps(words, value, count)
                upper = share * weight
                add_eight(work, start, table, row, cosine * (weight - upper), cosine * upper)
                add_eight(work, start + length, table, row, sine * (weight - upper), sine * upper)
        found, own = bins[out], moments[out]
        own[0], own[1], own[2], own[3], own[4] = total, first, second, third, fourth
        own[5], own[6] = angles[0], angles[1]
        for at in range(U(TAPS)):
            real[at] += real[count + at]
            imaginary[at] += imaginary[count + at]
        if len(found) == 2 * count:
            for at in range(count):
                found[U(2) * at], found[U(2) * at + U(1)] = real[at], imaginary[at]
            continue
        real[count], imaginary[count] = real[0], imaginary[0]
        for at in range(U(len(found) // 2)):
            found[U(2) * at] = (real[at] + real[U(count - at)]) / 2
            found[U(2) * at + U(1)] = (imaginary[at] - imaginary[U(count - at)]) / 2


@float_kernel
def _finish(spectra: FloatRows, factors: Floats, moments: FloatRows, sums: FloatRows) -> None:
    """The lower half of the nodes are the last entries of a spectrum. `sums` has imaginary parts if it has room."""
    half = len(factors) // 2
    for line in range(len(sums)):
        own = moments[line]
        total, first, second, third, fourth, start, step = own[0], own[1], own[2], own[3], own[4], own[5], own[6]
        for side in range(2):
            spectrum, gain = spectra[line, spectra.shape[1] // 4 * 3 * (1 - side) :], factors[side * half :]
            found, lowest = sums[line, side * sums.shape[1] // 2 :], start + step * side * half
            if sums.shape[1] == len(factors):
                for node in range(half):
                    square = (lowest + step * np.int32(node)) ** 2
                    found[node] = total - gain[node] * spectrum[node] + square * (second / 2 - square * fourth / 24)
                continue
            for node in range(half):
                gamma = lowest + step * node
                square = gamma * gamma
                found[2 * node] = total - gain[node] * spectrum[2 * node] + square * (second / 2 - square * fourth / 24)
                found[2 * node + 1] = gamma * (square * third / 6 - first) - gain[node] * spectrum[2 * node + 1]
