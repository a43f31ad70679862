"""Sketch a small stream with deletions in both ways, and print the estimates beside the exact values."""

import numpy as np
from rich.console import Console
from rich.table import Column, Table

import fast

FUNCTIONS = ["l0", "l1", "l2", "lp:0.5", "log", "cap:10", "entropy"]


def orders_and_returns(orders: int = 60_000) -> tuple[np.ndarray, np.ndarray]:
    """Item numbers and quantities. The first third of the orders are sent back."""
    random = np.random.default_rng(0)
    items, quantities = random.zipf(1.2, orders) % 10**6, random.integers(1, 6, orders)
    returned = slice(orders // 3)
    return np.append(items, items[returned]), np.append(quantities, -quantities[returned])


def exact(name: str, counts: np.ndarray) -> float:
    function = fast.function(name)
    if isinstance(function, fast.Function):
        return float(function(counts).sum())
    shares = counts / counts.sum()
    return float(-(shares * np.log2(shares)).sum())


def main() -> None:
    items, quantities = orders_and_returns()
    counts = np.bincount(items, quantities).astype(np.int64)
    counts = counts[counts != 0]
    console = Console(highlight=False)
    console.print(f"{len(items):,} updates, of which {(quantities < 0).sum():,} are deletions.")

    sketches = [fast.HarmonicSketch(), fast.SymmetricPoissonTower()]
    with console.status("The first run compiles the kernels, which takes about half a minute."):
        for sketch in sketches:
            sketch.update(items, quantities)
        estimates = {name: [sketch.estimate(name) for sketch in sketches] for name in FUNCTIONS}

    headers = ["Exact", *(f"{type(one).__name__}\n{len(one.to_bytes()):,} bytes" for one in sketches)]
    table = Table("Function", *(Column(header, justify="right") for header in headers), caption="± one standard error")
    for name, found in estimates.items():
        digits = 2 if name == "entropy" else 0
        cells = (f"{one.value:,.{digits}f} ± {one.standard_error / one.value:5.1%}" for one in found)
        table.add_row(name, f"{exact(name, counts):,.{digits}f}", *cells)
    console.print(table)


if __name__ == "__main__":
    main()
