"""The reverse of `transform`: a series of harmonics, Σ weight (1 − cos γx) over a grid's nodes, at many counts x."""

import numpy as np

from fast._base.jit import float_kernel
from fast._base.jit.instructions import lane_sum, load
from fast._base.types import FloatRows, Floats, Ints
from fast._estimators.quadrature import transform
from fast._estimators.quadrature.transform import SMALL, TAPS, Lines, phase, rotation, taps

U = np.uint64


def add_series(lines: Lines, series: Floats, counts: Ints, totals: Floats, places: Ints | None = None) -> None:
    """Add line i's series, `series[i]`, at each of its counts, to about 1e-7 of the series' size.

    Its results go to the `totals` from `places[i]` on, by default where its counts are.
    """
    nodes, places = series.shape[1], lines.begins if places is None else places
    step, work = max(transform.NODES_A_PASS // nodes, 1), np.empty((2, 2 * nodes + TAPS))
    for first in range(0, len(series), step):
        some = slice(first, first + step)
        waves = np.fft.rfft(series[some] * transform.gains(nodes), 2 * nodes).view(np.float64)
        _gather(lines.part(some), places[some], series[some], waves, transform.kernel_table(), work, counts, totals)


@float_kernel
def _gather(
    lines: Lines,
    places: Ints,
    series: FloatRows,
    waves: FloatRows,
    table: FloatRows,
    work: FloatRows,
    counts: Ints,
    totals: Floats,
) -> None:
    """A wave is half of a real FFT. `work` gets the whole circle, with the middle node turned to the frequency 0."""
    nodes, length, real, imaginary = series.shape[1], work.shape[1], work[0], work[1]
    for line in range(len(waves)):
        words, angles, wave = lines.words[lines.which[line]], lines.angles[lines.which[line]], waves[line]
        for at in range(U(0), U(nodes), U(4)):
            a, b, c, d = U(2) * at, U(2) * at + U(2), U(2) * at + U(4), U(2) * at + U(6)
            real[at], imaginary[at] = wave[a], wave[a + U(1)]
            real[at + U(1)], imaginary[at + U(1)] = -wave[b + U(1)], wave[b]
            real[at + U(2)], imaginary[at + U(2)] = -wave[c], -wave[c + U(1)]
            real[at + U(3)], imaginary[at + U(3)] = wave[d + U(1)], -wave[d]
        real[nodes], imaginary[nodes] = wave[2 * nodes], 0.0
        for at in range(U(1), U(nodes)):
            real[U(U(2 * nodes) - at)], imaginary[U(U(2 * nodes) - at)] = real[at], -imaginary[at]
        for at in range(TAPS):
            real[2 * nodes + at], imaginary[2 * nodes + at] = real[at], imaginary[at]
        total = second = fourth = 0.0
        for node in range(nodes):
            square = (angles[0] + angles[1] * np.int32(node)) ** 2
            total += series[line, node]
            second += series[line, node] * square / 2
            fourth += series[line, node] * square * square / 24
        small, found = SMALL / (abs(angles[0]) + angles[1] * nodes), totals[places[line] :]
        own = counts[lines.begins[line] : lines.ends[line]]
        for at in range(len(own)):
            if own[at] < small:
                square = float(own[at]) * own[at]
                found[at] += square * (second - square * fourth)
                continue
            cosine, sine = rotation(phase(words[0], words[1], own[at]))
            start, row, share = taps(words, own[at], U(2 * nodes))
            i, j, k = np.int64(start), np.int64(start) + length, np.int64(row)
            lower = load(table, k) * (1 - share) + load(table, k + TAPS) * share
            upper = load(table, k + 4) * (1 - share) + load(table, k + TAPS + 4) * share
            reals = lower * load(work, i) + upper * load(work, i + 4)
            imaginaries = lower * load(work, j) + upper * load(work, j + 4)
            found[at] += total - lane_sum(reals * cosine + imaginaries * sine)
