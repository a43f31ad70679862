"""How hard a run searches, and where its randomness comes from."""

import math
import zlib
from dataclasses import dataclass

import numpy as np
from hypothesis import HealthCheck, settings

EFFORT = {"default": 1, "thorough": 10}
"""The factor on every number of examples and every sample size."""
_EXAMPLES = 25


@dataclass(frozen=True)
class Profile:
    """The effort and the seed of one run."""

    name: str
    seed: int

    def size(self, default: int) -> int:
        """Scale a sample size of the default profile."""
        return default * EFFORT[self.name]

    def seeds(self, label: str, default: int) -> list[int]:
        """Return `size(default)` sketch seeds, which depend only on the label and the run's seed."""
        rng = self.rng(label)
        return [int(seed) for seed in rng.integers(2**64, size=self.size(default), dtype=np.uint64)]

    def rng(self, label: str) -> np.random.Generator:
        """Return a generator that depends only on the label and the run's seed."""
        return np.random.default_rng([self.seed, zlib.crc32(label.encode())])

    def load(self) -> None:
        """Make this the profile of every Hypothesis test that is imported later."""
        settings.register_profile(
            "conformance",
            max_examples=self.size(_EXAMPLES),
            deadline=None,
            database=None,
            derandomize=False,
            suppress_health_check=[HealthCheck.too_slow],
        )
        settings.load_profile("conformance")


def examples(share: float) -> settings:
    """Return a decorator that gives a Hypothesis test a multiple of the profile's number of examples."""
    return settings(max_examples=math.ceil(share * settings().max_examples))
