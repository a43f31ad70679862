"""The reference's one-cell tower against its definition, computed the long way."""

import pytest
from mpmath import mp

import reference
from reference import one_cell


@pytest.fixture(scope="module")
def crowded():
    sketch = reference.HarmonicSketch(16, seed=3)
    sketch.update(range(60), [1, -1, 2] * 20)
    return sketch


@pytest.mark.parametrize("gamma", [1e-9, 0.3, 3.0])
def test_the_harmonic_estimate_solves_the_equation_as_printed(crowded, gamma):
    with mp.workdps(60):
        estimate = crowded.harmonic(gamma)
        terms = []
        for j, row in enumerate(crowded.cells):
            rate = estimate * mp.mpf(2) ** -(j + 1 if j < 31 else 31) / 16
            seen = mp.fsum(1 - mp.cos(mp.mpf(gamma) * x) for x in row)
            terms.append(rate / mp.sinh(rate) * (seen - 16 * (1 - mp.exp(-rate))))
        assert abs(mp.fsum(terms)) < 1e-30 * estimate


@pytest.mark.parametrize("name", ["l0", "l1"])
def test_the_series_gives_the_integral_of_the_folded_density(crowded, name):
    f, levels = reference.function(name), one_cell.tally(crowded.cells)
    with mp.workdps(12):
        integral = mp.quad(
            lambda gamma: one_cell.correction(levels, 16, gamma) * f.folded_density(gamma),
            mp.linspace(0, mp.pi, 5),
            method="gauss-legendre",
            maxdegree=4,
        )
        direct = f.moment(x for row in crowded.cells for x in row)
        assert integral > direct / 10
        assert mp.almosteq(crowded.estimate(f), direct + integral, 1e-9)


def test_a_common_factor_of_the_counts_scales_a_power(crowded):
    scaled = reference.HarmonicSketch(16, seed=3)
    scaled.cells = [[x * 3**25 for x in row] for row in crowded.cells]
    assert mp.almosteq(scaled.estimate("lp:0.5"), crowded.estimate("lp:0.5") * mp.sqrt(3**25), 1e-12)


def test_an_integral_past_the_limit_is_refused_but_an_atom_is_not():
    sketch = reference.HarmonicSketch(4096)
    sketch.update(["a", "b"], [1, one_cell.MAX_CELL + 1])
    with pytest.raises(ValueError, match="at most 256 times"):
        sketch.estimate("l1")
    assert mp.almosteq(sketch.estimate("gold"), reference.GOLD.moment([1, 257]), 1e-3)


def test_a_saturated_sketch_gives_the_greatest_estimate():
    sketch = reference.HarmonicSketch(16)
    sketch.cells = [[1] * 16 for _ in range(32)]
    assert sketch.harmonic(mp.pi) == 2**36
    assert 2**35 < sketch.harmonic(1.4) < 2**36
