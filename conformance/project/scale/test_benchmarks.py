"""The benchmark command runs, and writes what its page shows. No time is tested here."""

import re
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner

from conformance.benchmarks.__main__ import main
from conformance.benchmarks.streams import from_parquet

DOCS = Path(__file__).parents[3] / "docs"


def written(path, **columns):
    pq.write_table(pa.table(columns), path)
    return path


@pytest.mark.slow
def test_a_quick_run_writes_exactly_the_figures_that_the_page_shows(tmp_path):
    for peer in ("datasketches", "sketch_oxide"):
        pytest.importorskip(peer, reason="needs the benchmarks extra")
    data = written(tmp_path / "$a_^$*.parquet", key=list("abcab"), delta=[1, 2, -3, 4, -2])
    out = tmp_path / "out"
    command = [sys.executable, "-m", "conformance.benchmarks", "--quick", "--data", data, "--out", out]
    done = subprocess.run(command, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr

    shown = set(re.findall(r"figures/([\w-]+\.(?:md|png))", (DOCS / "benchmarks.md").read_text("utf-8")))
    assert {file.name for file in out.iterdir()} == shown
    tables = "".join(file.read_text("utf-8") for file in out.glob("*.md"))
    assert r"| \$a_^\$\* " in tables
    assert str(tmp_path) not in tables
    assert not re.search(r"\bnan\b", tables)


def test_a_stream_is_its_final_counts(tmp_path):
    stream = from_parquet(
        written(tmp_path / "s.parquet", key=["a", "b", "c", "a", "b", None], delta=[1, 2, -3, 4, -2, 9])
    )
    assert [stream.exact(name) for name in ("l0", "l1", "l2")] == [2, 8, 34]
    assert stream.error("l1", [7, 15]) == 5 / 8


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"user": [1], "delta": [1]}, "but has user (int64)"),
        ({"key": [1], "delta": [1.5]}, "delta (double)"),
        ({"key": [1, 1], "delta": [1, -1]}, "no key with a count"),
    ],
)
def test_a_bad_stream_is_refused_before_anything_runs(tmp_path, columns, message):
    written(tmp_path / "bad.parquet", **columns)
    result = CliRunner().invoke(main, ["--data", str(tmp_path), "--out", str(tmp_path / "out")])
    assert result.exit_code == 2
    assert message in result.output
    assert not (tmp_path / "out").exists()
