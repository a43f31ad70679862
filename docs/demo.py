"""Sketch two weeks of a shop's orders and returns, and print the answers to some questions beside the exact ones."""

import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray
from rich.console import Console
from rich.table import Column, Table

import fast

CUSTOMERS = 200_000


def week_of_orders(seed: int, orders: int = 300_000) -> pa.Table:
    """Some customers order far more often than others. A fifth of the orders are sent back."""
    random = np.random.default_rng(seed)
    customers, items = (CUSTOMERS * random.random(orders) ** 3).astype(np.int64), random.integers(1, 6, orders)
    returned = slice(orders // 5)
    return pa.table(
        {"customer": np.append(customers, customers[returned]), "items": np.append(items, -items[returned])}
    )


def totals(orders: pa.Table) -> NDArray[np.float64]:
    """The items that each customer has kept."""
    return np.bincount(orders["customer"], orders["items"], CUSTOMERS).astype(np.float64)


def show_answers(console: Console, first: pa.Table, second: pa.Table) -> None:
    before, sketch = (fast.HarmonicSketch() for _ in range(2))
    before.update_table(first, key="customer", delta="items")
    sketch.update_table(second, key="customer", delta="items")
    had_bought, bought = totals(first) > 0, totals(second)
    counts = np.sort(bought[bought > 0])
    exact = {
        "How many customers bought something?": ("l0", len(counts), ",.0f"),
        "What is their median number of items?": ("median", np.median(counts), ".0f"),
        "How many bought 10 or more?": ("atleast:10", np.sum(counts >= 10), ",.0f"),
        "What share went to the top 1%?": ("topshare:0.01", counts[-len(counts) // 100 :].sum() / counts.sum(), ".1%"),
        "What share of last week's came back?": ("retention", np.mean(bought[had_bought] > 0), ".1%"),
        "Any moment, such as Σ √count": ("lp:0.5", np.sqrt(counts).sum(), ",.0f"),
    }
    figures = (Column(header, justify="right", no_wrap=True) for header in ("Exact", "Estimate"))
    table = Table("Question", Column("Asked as", no_wrap=True), *figures, caption="± one standard error", box=None)
    for question, (name, truth, form) in exact.items():
        found = before.compare(sketch, name) if name == "retention" else sketch.estimate(name)
        table.add_row(question, name, f"{truth:{form}}", f"{found.value:{form}} ± {found.standard_error:{form}}")
    console.print(f"A week of {len(second):,} orders and returns, in a sketch of {len(sketch.to_bytes()):,} bytes.\n")
    console.print(table)


def show_following(console: Console, weeks: list[pa.Table]) -> None:
    console.print("\nA sketch follows a folder, and reads only the files that are new:")
    with tempfile.TemporaryDirectory() as scratch:
        folder, state = Path(scratch, "orders"), Path(scratch, "state.parquet")
        folder.mkdir()
        for number, week in enumerate(weeks, 1):
            pq.write_table(week, folder / f"week-{number}.parquet")
            followed = fast.follow(folder, state, key="customer", delta="items")
            is_same = followed == fast.build(folder, key="customer", delta="items")
            console.print(f" after week {number}, it is {'the same as' if is_same else 'NOT'} a sketch built afresh")


def main() -> None:
    console, weeks = Console(highlight=False), [week_of_orders(seed) for seed in (1, 2)]
    show_answers(console, *weeks)
    show_following(console, weeks)


if __name__ == "__main__":
    main()
