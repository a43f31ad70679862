"""Refreshing the state of a Delta Lake or Iceberg table, against scanning the table again."""

from __future__ import annotations

import json
import shutil
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq
from deltalake import DeltaTable, Schema
from deltalake.transaction import AddAction
from numpy.typing import NDArray
from pyiceberg.catalog.sql import SqlCatalog

import fast
from conformance.benchmarks.measure import python_process
from conformance.benchmarks.report import Settings, Table, number, percent, size

Floats = NDArray[np.float64]

_FROM_PIPE = """
import os, sys, fast
os.dup2(os.open(sys.argv[1], os.O_RDONLY), 0)
fast.follow("-", sys.argv[2], key="customer")
"""
_SHOPS = 10


def _orders(first: int, count: int) -> pa.Table:
    ids = np.arange(first, first + count)
    mixed = ids * 2_654_435_761 % 2**32
    customers = pc.binary_join_element_wise("user-", pa.array(mixed % 1_000_003).cast(pa.string()), "")
    return pa.table({"id": ids, "customer": customers, "shop": mixed // 7 % _SHOPS, "cents": mixed % 99_991})


class _Lake:
    """A table whose files are links to ready ones, so that a long one is quick to make."""

    def __init__(self, folder: Path, schema: pa.Schema) -> None:
        self.folder, self._linked = folder, 0
        (folder / "data").mkdir(parents=True)

    def source(self) -> str:
        raise NotImplementedError

    def commit(self, files: Sequence[Path], overwrite: bool = False) -> None:
        raise NotImplementedError

    def delete(self, ids: Sequence[int]) -> None:
        """Delete these rows, for which the library writes their files anew."""
        raise NotImplementedError

    def _links(self, files: Sequence[Path]) -> list[Path]:
        links = [self.folder / "data" / f"{self._linked + place}.parquet" for place in range(len(files))]
        for file, link in zip(files, links, strict=True):
            link.hardlink_to(file)
        self._linked += len(files)
        return links


class _Delta(_Lake):
    def __init__(self, folder: Path, schema: pa.Schema) -> None:
        super().__init__(folder, schema)
        self._schema = Schema.from_arrow(schema)
        DeltaTable.create(folder, self._schema)

    def source(self) -> str:
        return str(self.folder)

    def commit(self, files: Sequence[Path], overwrite: bool = False) -> None:
        actions: list[Any] = []
        for link in self._links(files):
            footer = pq.read_metadata(link)
            ids = footer.row_group(0).column(0).statistics
            stats = {"numRecords": footer.num_rows, "minValues": {"id": ids.min}, "maxValues": {"id": ids.max}}
            actions.append(AddAction(f"data/{link.name}", link.stat().st_size, {}, 0, True, json.dumps(stats)))
        DeltaTable(self.folder).create_write_transaction(actions, "overwrite" if overwrite else "append", self._schema)

    def delete(self, ids: Sequence[int]) -> None:
        DeltaTable(self.folder).delete(" OR ".join(f"id = {one}" for one in ids))


class _Iceberg(_Lake):
    def __init__(self, folder: Path, schema: pa.Schema) -> None:
        super().__init__(folder, schema)
        catalog = SqlCatalog("local", uri=f"sqlite:///{folder}/catalog.db", warehouse=folder.as_uri())
        catalog.create_namespace("shop")
        self._table = catalog.create_table("shop.orders", schema)

    def source(self) -> str:
        return self._table.metadata_location

    def commit(self, files: Sequence[Path], overwrite: bool = False) -> None:
        with self._table.transaction() as transaction:
            if overwrite:
                transaction.delete("true")
            transaction.add_files([link.as_uri() for link in self._links(files)], check_duplicate_files=False)

    def delete(self, ids: Sequence[int]) -> None:
        self._table.delete(f"id IN ({', '.join(map(str, ids))})")


def _refresher(lake: _Lake, **options: Any) -> Callable[[], object]:
    """Follow the table now, and return a task that refreshes a copy of that state."""
    kept, state = (lake.folder.with_name(f"{lake.folder.name}-{len(options)}.{end}") for end in ("kept", "parquet"))
    fast.follow(lake.source(), kept, key="customer", **options)

    def refresh() -> object:
        shutil.copyfile(kept, state)
        return fast.follow(lake.source(), state, key="customer", **options)

    return refresh


def _rescan(lake: _Lake, **options: Any) -> object:
    return fast.build(lake.source(), key="customer", **options)


def _peak(lake: _Lake) -> int:
    """The peak memory of a process that refreshes the ungrouped state."""
    state = shutil.copyfile(lake.folder.with_name(f"{lake.folder.name}-0.kept"), lake.folder.with_name("peak.parquet"))
    return python_process("-m", "fast", "follow", lake.source(), "--key", "customer", "-o", state).peak_bytes


def _best(tasks: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, Floats]:
    """Each task's least elapsed time and least CPU time. The tasks take turns."""
    best = {name: np.full(2, np.inf) for name in tasks}
    for _ in range(rounds):
        for name, task in tasks.items():
            start = np.array([time.perf_counter(), time.process_time()])
            task()
            best[name] = np.minimum(best[name], [time.perf_counter(), time.process_time()] - start)
    return best


def _both(figures: Floats, written: Callable[[float], str], unit: str = "") -> str:
    return f"{written(figures[0])}{unit} ({written(figures[1])}{unit})"


def _measured(kind: type[_Lake], home: Path, files: Sequence[Path], rounds: int) -> list[str]:
    schema, length = pq.read_schema(files[0]), pq.read_metadata(files[0]).num_rows
    changed = max(1, len(files) // 100)
    lake, longer = kind(home / "lake", schema), kind(home / "longer", schema)
    lake.commit(files)
    longer.commit(files)
    for _ in range(9):
        longer.commit([*files[changed:], *files[-changed:]])
    tasks = {"refresh": _refresher(lake), "groups": _refresher(lake, by="shop"), "longer": _refresher(longer)}
    for one in (lake, longer):
        one.delete(range(0, changed * length, length))
    if tasks["refresh"]() != _rescan(lake) or tasks["groups"]() != _rescan(lake, by="shop"):
        raise RuntimeError("a refresh differs from a rescan")
    rescans = {"rescan": partial(_rescan, lake), "rescan groups": partial(_rescan, lake, by="shop")}
    times, peak = _best(tasks, 5 * rounds) | _best(rescans, rounds), _peak(lake)
    lake.delete(range(changed * length, 10 * changed * length, length))
    later_peak = _peak(lake)
    lake.commit(files, overwrite=True)
    with warnings.catch_warnings(action="ignore"):
        times |= _best({"all": tasks["refresh"], "rescan all": rescans["rescan"]}, rounds)
    return [
        _both(times["rescan"], number, " s"),
        _both(1000 * times["refresh"], number, " ms"),
        _both(times["refresh"] / times["rescan"], percent),
        _both(times["groups"] / times["rescan groups"], percent),
        _both(times["longer"] / times["refresh"], number, "×"),
        _both(times["all"] / times["rescan all"], number, "×"),
        size(peak),
        f"{number(later_peak / peak)}×",
    ]


def _pipe_peak(home: Path, rows: int) -> int:
    with pyarrow.csv.CSVWriter(home / "rows.csv", _orders(0, 1).schema) as writer:
        for first in range(0, rows, 2**20):
            writer.write_table(_orders(first, min(2**20, rows - first)))
    return python_process("-c", _FROM_PIPE, home / "rows.csv", home / f"{rows}.parquet").peak_bytes


def run(settings: Settings) -> Iterator[Table]:
    """Times are those of one warm process. Each refresh reads the state, and writes it to the disk."""
    count, length, rounds = (10, 200, 1) if settings.quick else (200, 100_000, 3)
    with TemporaryDirectory() as folder:
        files = [Path(folder, f"{place}.parquet") for place in range(count)]
        for place, file in enumerate(files):
            pq.write_table(_orders(place * length, length), file)
        columns = [_measured(kind, Path(folder, kind.__name__), files, rounds) for kind in (_Delta, _Iceberg)]
        short, long = (_pipe_peak(Path(folder), count * length // part) for part in (10, 1))
    measures = [
        "A rescan",
        f"A refresh after {max(1, count // 100)} of the files were rewritten",
        "That refresh, against the rescan",
        f"The same with {_SHOPS} groups",
        "The same change in a table ten times as long, against that refresh",
        "A refresh after every file changed, against a rescan",
        "Peak memory of a process that refreshes",
        "The same at ten times the changes, against that",
    ]
    title = f"Following a table of {count * length:,} rows in {count} files. CPU time is in brackets."
    rows = list(map(list, zip(measures, *columns, strict=True)))
    yield Table("following", title, ["Measure", "Delta Lake", "Iceberg"], rows)
    rows = [[f"{count * length // 10:,}", size(short)], [f"{count * length:,}", size(long)]]
    yield Table("following-pipe", "Following a pipe of CSV", ["Rows", "Peak memory"], rows)
