"""Ways to plant a fault in `fast`. Each fails if the name that it replaces has gone."""

from dataclasses import replace
from unittest import mock

import numpy as np

import fast
from fast._base.layouts import OneCellLayout
from fast._cells import draws
from fast._cells.guard import Guard
from fast._rows.batches import Batch

_draw = draws.drawn_cells


def patch(owner, name, replacement):
    mock.patch.object(owner, name, replacement).start()


def right_cells(layout, hashes, deltas):
    """The cells that the project's oracle gives a batch."""
    return _draw(layout, hashes, deltas)


def sampled_cells(sampler):
    """Like `right_cells`, with each key's multipliers from `sampler(generator, rates)`."""

    def cells(layout, hashes, deltas):
        rates = np.broadcast_to(np.exp(-np.arange(layout.a, layout.b) / layout.m), layout.shape)
        parts = (delta * sampler(np.random.default_rng(h), rates) for h, delta in zip(hashes, deltas, strict=True))
        return sum(parts, np.zeros(layout.shape, np.int64))

    return cells


def draw_towers_with(batch_cells):
    """Make the paper's tower add `batch_cells(layout, hashes, deltas)` for each batch. Its estimators stay right."""
    patch(draws, "drawn_cells", batch_cells)


def rewrite_one_cell_rows(rewrite):
    """Make the one-cell tower take `rewrite(hashes, deltas)` for each batch. Its estimators stay right."""
    right = Guard.absorb

    def absorb(guard, batches):
        if not isinstance(guard.layout, OneCellLayout):
            return right(guard, batches)
        batches = list(batches)
        rewritten = [rewrite(*batch.hashed(guard.layout.seed)) for batch in batches]
        right(guard, [Batch([], deltas, hashes) for hashes, deltas in rewritten if len(deltas)])
        return sum(len(batch.deltas) for batch in batches) - sum(len(deltas) for _, deltas in rewritten)

    patch(Guard, "absorb", absorb)


def scale_intervals(factor):
    """Stretch every interval about its value, and leave the standard error alone."""
    right = fast.Sketch.estimate

    def estimate(sketch, function):
        found = right(sketch, function)
        low, high = (found.value + factor * (end - found.value) for end in (found.low, found.high))
        return replace(found, low=max(low, 0) if found.low >= 0 else low, high=high)

    patch(fast.Sketch, "estimate", estimate)
