"""The one-cell tower is unbiased, as accurate as stated, and honest about its error."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest

import reference
from conformance.suite.claims import chance_is_at_least, mean_is, mean_square_is_at_most

pytestmark = pytest.mark.statistical

BIAS = 0.005
RMS_ERROR = 0.025
"""Of a moment with a positive measure, at the default width."""
ENTROPY_RMS_ERROR = 0.1
COVERAGE = 0.92


def spread_out(keys, largest):
    """Counts spaced evenly in logarithm, with every third negative. No two of them dominate."""
    return np.geomspace(1, largest, keys).astype(np.int64) * np.resize([1, 1, -1], keys)


def sketches(implementation, counts, width, seeds):
    keys = np.arange(len(counts))
    for seed in seeds:
        sketch = implementation.HarmonicSketch(width, seed)
        sketch.update(keys, counts)
        yield sketch


def exact(f, counts):
    return float(sum(n * f(x) for x, n in Counter(np.abs(counts).tolist()).items()))


HARMONICS = {
    "ones at π": (np.ones(30_000, np.int64), math.pi),  # This case reaches the bound.
    "ones near 0": (np.ones(30_000, np.int64), 0.02),
    "spread out": (spread_out(30_000, 1000), 1.0),
    "few keys": (spread_out(300, 1000), 2.0),
}


@pytest.mark.parametrize("case", HARMONICS)
def test_one_harmonic(implementation, case, profile, verify):
    width, (counts, gamma) = 1024, HARMONICS[case]
    sample = sketches(implementation, counts, width, profile.seeds(case, 2000))
    errors = np.array([sketch.harmonic(gamma) for sketch in sample]) / exact(reference.Harmonic(gamma), counts) - 1
    bound = 1.30**2 * (1 + 10 / width)  # The bound is a limit, with terms of order 1/width left out.
    verify(
        mean_is("relative bias", errors, 0, bound / width, slack=BIAS),
        mean_square_is_at_most("width × relative mean square error", errors * math.sqrt(width), bound),
    )


STREAMS = {
    "spread out": spread_out(20_000, 1000),
    "one large count": np.full(20_000, 8192),
    "few keys": spread_out(150, 30),
}
NAMES = ["l0", "lp:0.5", "l1", "l2", "log", "softcap:0.3", "cap:3", "gnp", "gold"]


@pytest.mark.parametrize("stream", STREAMS)
def test_moments_and_intervals(implementation, stream, profile, verify):
    counts = STREAMS[stream]
    truths = {name: exact(reference.function(name), counts) for name in NAMES}
    truths["entropy"] = float(reference.catalogue.entropy(truths["l1"], exact(reference.XLOGX, counts)))
    sample = sketches(implementation, counts, 4096, profile.seeds(stream, 200))
    estimates = zip(*([sketch.estimate(name) for name in truths] for sketch in sample), strict=True)
    claims = []
    for (name, truth), column in zip(truths.items(), estimates, strict=True):
        gaps = np.array([estimate.value for estimate in column]) - truth
        if name == "entropy":
            claims.append(mean_square_is_at_most("mean square error of entropy", gaps, ENTROPY_RMS_ERROR**2))
        else:
            claims += [
                mean_is(f"relative bias of {name}", gaps / truth, 0, RMS_ERROR**2, slack=BIAS),
                mean_square_is_at_most(f"relative mean square error of {name}", gaps / truth, RMS_ERROR**2),
            ]
        claims.append(chance_is_at_least(f"coverage of {name}", [e.low <= truth <= e.high for e in column], COVERAGE))
        if len(counts) >= 1000:
            # A normal error passes σ, its standard deviation, 32% of the time. So it passes no less often half
            # of a standard error of at most 2σ, and a quarter of an interval's reach of at most 4σ.
            shares = {
                "half a standard error": [e.standard_error / 2 for e in column],
                "a quarter of the interval's reach": [(e.high - e.low) / 8 for e in column],
            }
            claims += [chance_is_at_least(f"{name} off by {by}", np.abs(gaps) > shares[by], 0.3) for by in shares]
    verify(*claims)


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "width"), [(500, 4096), (3000, 256)], ids=["light", "crowded"])
def test_coverage_closely(implementation, keys, width, profile, verify):
    """Enough seeds to tell 90% from 92%. The functions take turns, which keeps the trials independent."""
    counts, names = spread_out(keys, 4), ["l0", "l1", "l2", "log", "gnp", "gold"]
    truths = itertools.cycle([(name, exact(reference.function(name), counts)) for name in names])
    sample = sketches(implementation, counts, width, profile.seeds(f"coverage of {keys}", 10_000))
    estimates = ((sketch.estimate(name), truth) for sketch, (name, truth) in zip(sample, truths, strict=False))
    verify(chance_is_at_least("coverage", [e.low <= truth <= e.high for e, truth in estimates], COVERAGE))
