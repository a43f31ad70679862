"""Run the benchmarks: print their tables, and write the tables and plots to a folder."""

from __future__ import annotations

import importlib
import itertools
import os
from pathlib import Path

import click
import pyarrow as pa
import pyarrow.parquet as pq

from conformance.benchmarks.measure import machine
from conformance.benchmarks.report import Settings, Table
from conformance.benchmarks.streams import from_parquet

SECTIONS = (
    *("speed", "groups", "memory", "command", "exact", "differences", "heaviest"),
    *("questions", "columns", "following", "replication", "accuracy", "size", "claim"),
)
_TIMED = {*SECTIONS, "spark"} - {"memory", "accuracy", "size", "claim"}


def _parquet_files(paths: tuple[Path, ...]) -> tuple[Path, ...]:
    """The files named, and those in the folders named, checked now so that no long run fails late."""
    files: list[Path] = []
    for path in paths:
        found = sorted(path.glob("*.parquet")) if path.is_dir() else [path]
        if not found:
            raise click.BadParameter(f"{path} holds no .parquet file", param_hint="--data")
        files += found
    for file in files:
        try:
            schema = pq.read_schema(file)
        except (OSError, ValueError) as error:
            raise click.BadParameter(f"{file} is not Parquet: {error}", param_hint="--data") from None
        if not {"key", "delta"} <= set(schema.names) or not pa.types.is_integer(schema.field("delta").type):
            found_columns = ", ".join(f"{field.name} ({field.type})" for field in schema)
            message = f"{file} needs a column key and an integer column delta, but has {found_columns}"
            raise click.BadParameter(message, param_hint="--data")
        if not len(from_parquet(file).counts):
            raise click.BadParameter(f"{file} leaves no key with a count", param_hint="--data")
    if len({file.stem for file in files}) < len(files):
        raise click.BadParameter("streams are named after their files, so the names must differ", param_hint="--data")
    return tuple(files)


@click.command()
@click.argument("sections", nargs=-1, type=click.Choice([*SECTIONS, "spark"]))
@click.option(
    "--data",
    multiple=True,
    type=click.Path(exists=True, path_type=Path),
    help="A Parquet stream with the columns key and delta, or a folder of them. Repeatable.",
)
@click.option("--quick", is_flag=True, help="Small inputs and few seeds: a check that it runs, not a result.")
@click.option(
    "--out",
    default="build/benchmarks",
    show_default=True,
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder for tables and plots.",
)
def main(sections: tuple[str, ...], data: tuple[Path, ...], quick: bool, out: Path) -> None:
    """Measure speed, size and error beside the peers. With no section named, run all but spark."""
    settings = Settings(quick, _parquet_files(data))
    os.environ["POLARS_MAX_THREADS"] = "1"  # Polars reads this once, when it is imported.
    sections = sections or SECTIONS
    try:
        modules = [importlib.import_module(f"conformance.benchmarks.{name}") for name in sections]
        described = [machine()] if _TIMED.intersection(sections) else []
    except ModuleNotFoundError as error:
        raise click.ClickException(f"{error}. Install this project's `benchmarks` extra.") from None
    out.mkdir(parents=True, exist_ok=True)
    for result in itertools.chain(described, *(module.run(settings) for module in modules)):
        result.write(out)
        click.echo(result.markdown() if isinstance(result, Table) else f"Drew {out / result.name}.png\n")


if __name__ == "__main__":
    main(prog_name="python -m conformance.benchmarks")
