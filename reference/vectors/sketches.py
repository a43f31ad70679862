"""Vectors of oracle draws, cells and tables."""

from itertools import combinations

import reference
from reference import oracle
from reference.exact import P
from reference.keys import key_hash
from reference.one_cell import place
from reference.vectors import estimates
from reference.vectors.forms import case, described, filled, one_cell, rows, span, table_outcome, tower
from reference.vectors.hashes import key_at, key_with_hash
from reference.vectors.keys import Vector


def oracle_vectors() -> list[Vector]:
    """One key's multipliers in every regime, with the first steps that lead to them."""
    return [
        _draws("The smallest tower", 1, 0, 1),
        _draws("Every level of m = 1", 1, -64, 128),
        _draws("Both seams: scaled to tabled at -21, tabled to sparse at 0", 3, -24, 12),
        _draws("Many arrivals", 1000, -2, 1000),
        _draws("The default tower", 128, -2560, 3840),
        _draws("The deepest levels, where the last rounding shows", 37, -64 * 37, 37),
    ]


def cell_vectors() -> list[Vector]:
    """Streams with deletions on both kinds of sketch, and streams that leave the range."""
    mixed = rows(("text alice", 3), ("integer 7", -2), ("null", 5), ("text a|date 2024-02-29", 1), ("text 7", 6))
    undone = rows(("float 0.0", 4), ("float -0.0", -4))
    many = [span(0, 20_000, 1), span(5000, 15_000, -(2**40))]
    valid = [
        ("Several types, a null and a repeated key", one_cell(16), mixed),
        ("The same stream at the default width", one_cell(4096), mixed),
        ("The same stream on the paper's tower", tower(2, -16, 12, 2**64 - 1), mixed),
        ("Cancellation", one_cell(16), undone),
        ("Cancellation", tower(2, -16, 12), undone),
        ("The largest cell", one_cell(16), rows(("text a", 2**63 - 1))),
        ("Many collisions", one_cell(16, 1), many),
        ("Many keys", one_cell(4096, 2**63), many),
        ("Many keys", tower(8, -160, 240, 1), [span(-50, 50, 3), span(0, 25, -3)]),
    ]
    invalid = [
        ("A cell would reach 2^63", one_cell(16), rows(("text a", 2**62), ("text a", 2**62))),
        ("A cell would be 2^63 or -2^63", one_cell(16), rows(("text a", -(2**63)))),
        ("A product would wrap", tower(1, -64, 1), rows(("text a", 2**30))),
    ]
    every_level = rows(*((key_at(level, level % 16), level + 1) for level in range(34)))
    ends = rows(*((key_with_hash(h), n) for n, h in enumerate([0, 1, 2**32 - 1, 2**32, 2**63, 2**64 - 1], 1)))
    every_bit = rows((key_at(0, 0x55555), 1), (key_at(0, 0xAAAAA), 2))
    return [
        *(_accepted(*each) for each in valid),
        *(case(*each) | {"result": "invalid"} for each in invalid),
        _accepted("A key on every level, and hashes with more than 31 leading zeros", one_cell(16), every_level),
        _accepted("The least and greatest hashes", one_cell(16), ends),
        _accepted("Every bit of a column that needs more than 16", one_cell(2**17), every_bit),
        *(_refused(comment, one_cell(16), stream) for comment, stream in _refusals().items()),
        _refused("A delta of 2^64 + 1", tower(2, -4, 8), rows(("text a", 5), ("text a", 2**64 + 1))),
    ]


def exact_vectors() -> list[Vector]:
    """Streams on sketches with a table: within its size, past it, back again, and at the ends of the range."""
    small, most = one_cell(16, 0, 128), 2**63 - 1
    cases = [
        ("No keys", small, []),
        ("One key", small, rows(("text alice", 1))),
        ("A null, a repeated key and a negative count", small, rows(("text 7", 6), ("null", 5), ("integer 7", -8))),
        ("The largest size", one_cell(16, 2**64 - 1, 2**24), rows(("text alice", 3), ("text bob", -1))),
        ("As many keys as the size", small, [span(0, 100, 1), span(50, 128, -(2**40))]),
        ("More keys than the size, and still exact", small, [span(0, 160, 2)]),
        ("Too many keys", small, [span(0, 256, 1)]),
        ("Deletions bring it back", one_cell(4096, 1, 1024), [span(0, 5000, 3), span(10, 5000, -3)]),
        ("The largest counts", small, rows(("text a", most), ("text b", -most))),
        ("Counts with one residue modulo p", small, rows(("text a", most - 57), ("text b", -most))),
        *(
            (f"Counts of {name} in size that cancel in one cell", small, _cancelling(parts))
            for name, parts in {"2^63": [2**62] * 2, "p": [most, most - 57], "2^64": [2**62] * 4}.items()
        ),
    ]
    by_hash = rows(*((key_with_hash(h), n) for n, h in enumerate([0, 58, P - 1, P + 1, 2**64 - 1], 1)))
    cases += [
        ("The hash 0", small, rows((key_with_hash(0), 3))),
        ("The hash p, which is 0 modulo p", small, rows((key_with_hash(P), 3))),
        ("Hashes on both sides of p, two of them with one residue", small, by_hash),
        *((f"A size of {size} is rounded up", one_cell(16, 0, size), [span(0, 5, 2)]) for size in (1, 129, 1000)),
    ]
    crowded, names = [span(0, 100, 1), span(60, 120, -3)], [*estimates.NAMES, "entropy"]
    exactly = "An exact sketch gives true values, however crowded its cells"
    return [
        *(_accepted(*each) for each in cases),
        _accepted(exactly, small, crowded) | estimates.answers(exactly, small, crowded, names),
        *(_refused(comment, small, stream) for comment, stream in _refusals().items()),
    ]


def _refusals() -> dict[str, list[Vector]]:
    """Streams on a one-cell tower whose last step must be refused."""
    return {
        "A delta of 2^63, though the cell could hold the sum": rows(("text a", -5), ("text a", 2**63)),
        "A delta of -2^63 - 1, though the cell could hold the sum": rows(("text a", 5), ("text a", -(2**63) - 1)),
        "A delta of 2^64 + 1": rows(("text a", 5), ("text a", 2**64 + 1)),
        "A delta out of range on a null key": rows(("text a", 5), ("null", 2**63)),
        "One key takes its cell out of range": rows(("text a", 2**63 - 1), ("text a", 1)),
        "The last key of a batch takes its cell out of range": [*rows(("integer 2", 2**63 - 1)), span(0, 3, 7)],
    }


def _accepted(comment: str, parameters: Vector, stream: list[Vector]) -> Vector:
    sketch = filled(reference, parameters, stream)
    outcome = table_outcome(sketch) if "exact_up_to" in parameters else {}
    return case(comment, parameters, stream) | {"cells": described(sketch.cells)} | outcome


def _refused(comment: str, parameters: Vector, stream: list[Vector]) -> Vector:
    """The outcome is the state that the refused step must leave."""
    return _accepted(comment, parameters, stream[:-1]) | {"result": "invalid", "stream": stream}


def _cancelling(parts: list[int]) -> list[Vector]:
    """Updates that keep one cell of width 16 in range, while two counts in it grow."""
    spots = [place(key_hash(key, 0) or 0, 16) for key in range(100)]
    first, second = next(pair for pair in combinations(range(100), 2) if spots[pair[0]] == spots[pair[1]])
    return [step for part in parts for step in rows((f"integer {first}", part), (f"integer {second}", -part))]


def _draws(comment: str, m: int, a: int, b: int) -> Vector:
    vector = case(comment, tower(m, a, b), rows(("text alice", 1)))
    h = key_hash("alice", 0)
    assert h is not None
    towers = [oracle.words(h, t, m) for t in range(3)]
    return vector | {
        "hash": f"{h:016x}",
        "words": [[f"{word(i):016x}" for i in (-1, 0, 1)] for word in towers],
        "rates": [oracle.rate(k, m).hex() for k in (a, 1)],
        "arrivals": [oracle.invert(oracle.count_table(oracle.total_rate(m)), word(0)) for word in towers],
        "cells": described(filled(reference, vector["sketch"], vector["stream"]).cells),
    }
