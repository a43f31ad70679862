"""The multipliers of the paper's tower are independent and symmetric Poisson.

A tower that holds one key at count 1 shows that key's multipliers as its cells.
"""

import numpy as np
import pytest

from conformance.suite import laws
from conformance.suite.claims import is_uniform, mean_is

pytestmark = [pytest.mark.statistical, pytest.mark.needs("tower")]

M = 8
A, B = -64 * M, 4 * M
RATES = laws.rates(M, A, B)
BANDS = {  # Ranges of k/m, with one on each side of every seam of the oracle.
    "huge": (-64, -48),
    "large": (-48, -9),
    "first scaled": (-9, -7),
    "last tabled": (-7, -5),
    "tabled": (-5, -2),
    "first tabled": (-2, 0),
    "first sparse": (0, 2),
    "sparse": (2, 4),
}
KEYS = {"consecutive integers": lambda i: i, "near-identical strings": lambda i: f"customer/{i:012d}/orders"}


def columns(low, high):
    return slice(low * M - A, high * M - A)


def stated_distance(band):
    """The oracle's distance from the true law. The lattice term drops out, being a local ripple."""
    return 1e-4 if BANDS[band][0] < -7 else 1e-10


@pytest.fixture(scope="module", params=KEYS)
def draws(request, implementation, profile):
    """Multipliers, indexed by two consecutive seeds, key, tower and level."""
    seed = profile.seeds(request.param, 1)[0] // 2

    def multipliers(seed, i):
        tower = implementation.SymmetricPoissonTower(M, A, B, seed)
        tower.add(KEYS[request.param](i))
        return tower.cells

    return np.array([[multipliers(s, i) for i in range(profile.size(1000))] for s in (seed, seed + 1)])


@pytest.mark.parametrize("band", BANDS)
def test_multipliers_have_the_symmetric_poisson_law(draws, band, profile, verify):
    z, rates = draws[..., columns(*BANDS[band])], RATES[columns(*BANDS[band])]
    rng, slack = profile.rng(band), stated_distance(band)
    uniforms = [laws.to_uniform(z[..., i], rate, rng) for i, rate in enumerate(rates)]
    verify(
        is_uniform("distance from the law", uniforms, slack=slack),
        mean_is("mean of Z / √rate", z / np.sqrt(rates), 0, 1 + slack),
        mean_is("mean of Z² / rate", z.astype(float) ** 2 / rates, 1, np.mean(2 + 1 / rates), slack=slack),
    )


@pytest.mark.parametrize("modulus", [2, 3, 256])
def test_low_digits_have_the_right_phases(draws, modulus, verify):
    """The estimators read E exp(iγZ) = exp(-rate (1 - cos γ)), which a distribution function hides."""
    gamma, levels = 2 * np.pi / modulus, columns(-48, 4)
    gaps = np.cos(gamma * (draws[..., levels] % modulus)) - np.exp(-RATES[levels] * (1 - np.cos(gamma)))
    verify(mean_is(f"error of cos(2πZ/{modulus})", gaps, 0, 1, slack=4e-4))


PAIRS = {  # No multiplier is in two pairs, so the products are independent.
    "seeds": lambda z: (z[0], z[1]),
    "keys": lambda z: (z[:, 0::2], z[:, 1::2]),
    "towers 0 and 1": lambda z: (z[:, :, 0], z[:, :, 1]),
    "towers 0 and 2": lambda z: (z[:, :, 0], z[:, :, 2]),
    "towers 1 and 2": lambda z: (z[:, :, 1], z[:, :, 2]),
    "levels 2j and 2j + 1": lambda z: (z[..., 0::2], z[..., 1::2]),
    "levels 2j - 1 and 2j": lambda z: (z[..., 1:-1:2], z[..., 2::2]),
}


@pytest.mark.parametrize("pair", PAIRS)
def test_multipliers_are_independent(draws, pair, verify):
    claims = []
    for name, span in {"scaled": (-14, -7), "tabled": (-7, 0), "sparse": (0, 3)}.items():
        z, rates = draws[..., columns(*span)].astype(float), RATES[columns(*span)]
        scores = {"values": z / np.sqrt(rates), "squares": (z**2 / rates - 1) / np.sqrt(2 + 1 / rates)}
        for kind, score in scores.items():
            # The scaled levels' scores have a variance within 1e-3 of 1.
            claims.append(mean_is(f"correlation of {name} {kind}", np.multiply(*PAIRS[pair](score)), 0, 1.002))
    verify(*claims)


@pytest.mark.parametrize("keys", KEYS)
def test_many_keys_add_up_to_the_law_at_tiny_rates(implementation, keys, profile, verify):
    """A cell of n keys at count 1 has n times the rate, which brings rates down to 1e-7 into view."""
    n, m, b = 20_000, 16, 16 * 16
    batch = [KEYS[keys](i) for i in range(n)]
    cells = []
    for seed in profile.seeds(keys, 40):
        tower = implementation.SymmetricPoissonTower(m, 0, b, seed)
        tower.update(batch)
        cells.append(tower.cells)
    z, rates, rng = np.concatenate(cells), n * laws.rates(m, 0, b), profile.rng(keys)
    uniforms = [laws.to_uniform(z[:, i], rate, rng) for i, rate in enumerate(rates)]
    claims = [is_uniform("distance from the law", uniforms, slack=n * 1e-10)]
    for name, levels in {"above 1": rates >= 1, "below 1": rates < 1}.items():
        weights = 1 / np.maximum(rates[levels], 1)
        weights /= np.mean(weights * rates[levels])
        variance = np.mean(weights**2 * (rates[levels] + 2 * rates[levels] ** 2))
        claims.append(mean_is(f"relative mean square, rates {name}", weights * z[:, levels] ** 2, 1, variance))
    verify(*claims)
