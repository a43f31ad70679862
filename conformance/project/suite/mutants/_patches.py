"""Ways to plant a fault in `fast`. Each fails if the name that it replaces has gone."""

from dataclasses import replace
from unittest import mock

import numpy as np

import fast
from fast._base.layouts import size
from fast._cells import draws, scatter
from fast._cells.vector import CellVector
from fast._rows.batches import Batch

_draw = draws.apply


def patch(owner, name, replacement):
    mock.patch.object(owner, name, replacement).start()


def right_cells(layout, hashes, deltas):
    """The cells that the project's oracle gives a batch."""
    cells, dense = CellVector(size(layout)), np.zeros(layout.shape, np.int64)
    _draw(layout, cells, [Batch([], deltas, hashes)])
    index, values = cells.nonzero()
    dense.ravel()[index] = values
    return dense


def sampled_cells(sampler):
    """Like `right_cells`, with each key's multipliers from `sampler(generator, rates)`."""

    def cells(layout, hashes, deltas):
        rates = np.broadcast_to(np.exp(-np.arange(layout.a, layout.b) / layout.m), layout.shape)
        parts = (delta * sampler(np.random.default_rng(h), rates) for h, delta in zip(hashes, deltas, strict=True))
        return sum(parts, np.zeros(layout.shape, np.int64))

    return cells


def draw_towers_with(batch_cells):
    """Make the paper's tower add `batch_cells(layout, hashes, deltas)` for each batch. Its estimators stay right."""

    def apply(layout, cells, batches):
        skipped = 0
        for batch in batches:
            hashes, deltas = batch.hashed(layout.seed)
            skipped += len(batch.deltas) - len(deltas)
            added = batch_cells(layout, hashes, deltas).ravel()
            cells.add(np.flatnonzero(added), added[added != 0])
        return skipped

    patch(draws, "apply", apply)


def rewrite_one_cell_rows(rewrite):
    """Make the one-cell tower take `rewrite(hashes, deltas)` for each batch. Its estimators stay right."""
    right = scatter.apply

    def apply(layout, cells, batches):
        skipped = 0
        for batch in batches:
            hashes, deltas = rewrite(*batch.hashed(layout.seed))
            skipped += len(batch.deltas) - len(deltas)
            right(layout, cells, [Batch([], deltas, hashes)])
        return skipped

    patch(scatter, "apply", apply)


def scale_intervals(factor):
    """Stretch every interval about its value, and leave the standard error alone."""
    right = fast.Sketch.estimate

    def estimate(sketch, function):
        found = right(sketch, function)
        low, high = (found.value + factor * (end - found.value) for end in (found.low, found.high))
        return replace(found, low=max(low, 0) if found.low >= 0 else low, high=high)

    patch(fast.Sketch, "estimate", estimate)
