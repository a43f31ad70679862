"""Test vectors for other implementations, as the spec's chapter "Test vectors" describes them.

`python -m reference.vectors FOLDER` writes them as JSON. A vector's id is its position in its group, and a released
vector never changes, so a new one goes at the end.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from reference import storage
from reference.vectors import algebra, answers, estimates, files, keys, nested, sketches
from reference.vectors.keys import Vector

GROUPS: dict[str, Callable[[], list[Vector]]] = {
    "keys": keys.vectors,
    "nested": nested.vectors,
    "oracle": sketches.oracle_vectors,
    "cells": sketches.cell_vectors,
    "algebra": algebra.vectors,
    "estimates": estimates.vectors,
    "statistics": answers.statistic_vectors,
    "comparisons": answers.comparison_vectors,
    "files": files.vectors,
    "exact": sketches.exact_vectors,
    "exact-algebra": algebra.exact_vectors,
    "exact-files": files.exact_vectors,
}


@cache
def document(group: str) -> dict[str, Any]:
    """The content of one group's JSON file."""
    vectors = [{"id": f"{group}-{n}"} | vector for n, vector in enumerate(GROUPS[group](), 1)]
    version = storage.EXACT_VERSION if group.startswith("exact") else storage.VERSION
    return {"format": version, "group": group, "vectors": vectors}
