"""estimate, build, merge and info."""

import gzip
import os
import subprocess
import sys
import threading
from dataclasses import asdict
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import fast
from conformance.project.cli.helpers import built, failure, printed, run, sketch_of, write, write_parquet
from fast._cells.vector import NOTHING
from fast._estimators.results import rounded

CSV = "k,n\nann,5\nbob,2\n7,-4\nbob,-2\n,9\n"
KEYS, DELTAS = ["ann", "bob", "7", "bob", None], [5, 2, -4, -2, 9]
COLUMNS = "--key k --delta n"


@pytest.fixture(autouse=True)
def data(in_empty_folder):
    write("a.csv", CSV)


def test_estimate_prints_the_library_s_answers_as_json():
    sketch = sketch_of(KEYS, DELTAS)
    for option, names in (("", ["l0", "l1", "l2", "log"]), ("-f lp:0.5 -f entropy", ["lp:0.5", "entropy"])):
        expected = [(name, asdict(sketch.estimate(name))) for name in names]
        assert list(printed(f"estimate a.csv {COLUMNS} {option}").items()) == expected


def test_the_table_goes_to_standard_output_and_notes_to_standard_error():
    result = run(f"estimate a.csv {COLUMNS} -f l2")
    header, row = result.stdout.splitlines()
    assert "95% interval" in header
    assert row.split()[:2] == ["l2", "41"]
    assert result.stderr == "Note: skipped 1 row with a null key.\n"


@pytest.mark.parametrize(
    ("numbers", "texts"),
    [
        ((2712634.4, 16000.2, 2681274, 2743994.9), ["2,712,634", "16,000", "2,681,274", "2,743,995"]),
        ((10.8336, 0.0121, 10.81, 10.857), ["10.83", "0.01", "10.81", "10.86"]),
        ((9.0012, 0.021, 8.96, 9.1), ["9.00", "0.02", "8.96", "9.10"]),
        ((100.0, 0.0, -1e-9, 100.0), ["100", "0", "0", "100"]),
        ((0.0, 0.0, 0.0, 0.0), ["0", "0", "0", "0"]),
        ((1.34e15, 2.5e13, 1.29e15, 1.39e15), ["1.340e+15", "2.500e+13", "1.290e+15", "1.390e+15"]),
    ],
)
def test_numbers_in_the_table(numbers, texts):
    assert rounded(fast.Estimate(*numbers)) == texts


def test_every_route_gives_the_same_cells():
    write("a.tsv.zst", pa.compress(CSV.replace(",", "\t").encode(), "zstd", asbytes=True))
    write("a.log", '{"k":"ann","n":5}\n{"k":7,"n":-4}\n{"k":null,"n":1}\n')
    write_parquet("a.parquet", k=pa.array(KEYS).dictionary_encode(), n=DELTAS)
    write("parts/1.csv", "k,n\nann,5\n")
    write("parts/more/2.CSV.gz", gzip.compress(b"N;K\n-4;7\n"))
    write("parts/_SUCCESS", "no,data")
    expected = sketch_of(KEYS, DELTAS)
    for name in ("a.csv", "a.tsv.zst", "a.log", "a.parquet"):
        assert built(f"{name} {COLUMNS}") == expected
        assert built(f"- {COLUMNS}", Path(name).read_bytes()) == expected
    assert built(f"parts {COLUMNS}") == expected
    assert built("-", gzip.compress(expected.to_bytes())) == expected
    assert built("-", "ann\n7\nann\n") == sketch_of(["ann", 7], [2, 1])


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_named_pipe_is_opened_once():
    os.mkfifo("pipe")
    threading.Thread(target=write, args=("pipe", CSV), daemon=True).start()
    assert built(f"pipe {COLUMNS}") == sketch_of(KEYS, DELTAS)


def test_key_columns_keep_the_order_given():
    assert built("a.csv --key n --key k") == sketch_of(list(zip(DELTAS, KEYS, strict=True)))


def test_options_choose_the_sketch():
    assert built(f"a.csv {COLUMNS} --width 64 --seed 3") == sketch_of(KEYS, DELTAS, fast.HarmonicSketch(64, 3))
    assert built(f"a.csv {COLUMNS} --paper") == sketch_of(KEYS, DELTAS, fast.SymmetricPoissonTower())


def test_the_tower_gets_many_small_files_in_one_update(monkeypatch):
    calls = []
    monkeypatch.setattr(
        "fast._cells.draws.entries",
        lambda _, batches: calls.append(sum(len(one.deltas) for one in batches)) or (NOTHING, 0),
    )
    built(f"a.csv {write('b.csv', CSV)} {write('c.csv', CSV)} {COLUMNS} --paper")
    assert calls == [3 * (len(KEYS) - KEYS.count(None))]


@pytest.mark.parametrize("like", [fast.HarmonicSketch(64, 3), fast.SymmetricPoissonTower(4, -8, 8, 1)])
def test_data_takes_the_parameters_of_a_saved_sketch(like):
    sketch_of(["zed"], like=like).save("old.bin")
    assert built(f"a.csv old.bin {COLUMNS}") == sketch_of([*KEYS, "zed"], [*DELTAS, 1], like)


@pytest.mark.parametrize("option", ["--paper", "--width 4096", "--seed 0"])
def test_an_option_that_contradicts_a_saved_sketch_is_refused(option):
    fast.HarmonicSketch(64, 3).save("old.hsk")
    assert f"HarmonicSketch(width=64, seed=3), which {option} contradicts" in failure(f"estimate old.hsk {option}")
    assert built("old.hsk --width 64 --seed 3").is_empty


def test_sketches_of_two_widths_meet_at_the_narrower():
    narrow = fast.HarmonicSketch(64)
    sketch_of(["a"]).save("wide.hsk")
    sketch_of(["a"], like=narrow).save("narrow.hsk")
    assert "Together they make a HarmonicSketch(width=64" in run("merge wide.hsk narrow.hsk -o both.hsk").stderr
    assert fast.load("both.hsk") == sketch_of(["a"], 2, narrow)
    assert "identical" in run("diff wide.hsk narrow.hsk").stdout


def test_merge_adds_sketches_and_may_replace_one():
    sketch_of(["a", "b"]).save("total.hsk")
    sketch_of(["b", "c"], -1).save("today.hsk")
    run("merge total.hsk today.hsk -o total.hsk")
    assert fast.load("total.hsk") == sketch_of(["a", "c"], [1, -1])
    assert "given 2 times" in run("merge total.hsk ./total.hsk -o twice.hsk").stderr


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("build bad.csv -k k -d n -o old.hsk", "bad.csv, line 3, column 'n': the delta 'x' is not a whole"),
        ("build a.csv huge.csv -k k -d n -o old.hsk", "huge.csv: a count would overflow"),
        ("build a.csv -k user -o old.hsk", "a.csv: no column 'user'. The columns are 'k', 'n'."),
        ("build a.csv none.csv -k k -o old.hsk", "none.csv: No such file"),
        ("build a.csv -k k -o ./a.csv", "this is one of the inputs"),
        ("build a.csv -k k -o link", "this is one of the inputs"),
        ("build a.csv -k k -o none/new.hsk", "the folder none does not exist"),
        ("build a.csv -k k -o .", "this is a folder"),
        ("build a.csv -k k --width 100 -o old.hsk", "power of two"),
        ("build a.csv -k k -o new/", "this is a folder"),
        ("build a.csv -k k -o ''", "the name of the output is empty"),
        ("build '' -k k -o old.hsk", "the name of an input is empty"),
        ("build lists.parquet -k n -d k -o old.hsk", "column 'k' holds list"),
        ("build - - -o old.hsk", "only once"),
        ("merge old.hsk a.csv -o old.hsk", "a.csv: this is not a saved sketch"),
        ("merge old.hsk cut.hsk -o old.hsk", "cut.hsk: "),
        ("merge old.hsk other.hsk -o old.hsk", "seed=0), but other.hsk is a HarmonicSketch(width=4096, seed=1)"),
    ],
)
def test_a_failed_run_names_the_cause_and_changes_no_file(command, message):
    sketch_of(["old"]).save("old.hsk")
    fast.HarmonicSketch(seed=1).save("other.hsk")
    write("cut.hsk", Path("old.hsk").read_bytes()[:-1])
    write("bad.csv", "k,n\na,1\nb,x\n")
    write("huge.csv", "k,n\n" + f"a,{2**62}\n" * 3)
    write_parquet("lists.parquet", k=[[1]], n=[1])
    os.link("a.csv", "link")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in failure(command)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    "option", ["-f l9", "--paper --width 64", "--encoding hex", "--separator ab", "--no-header --header-line 2"]
)
def test_a_bad_option_is_a_usage_error(option):
    assert option.split()[0] in failure(f"estimate a.csv {option}", status=2)


def test_an_output_in_a_folder_of_inputs_is_not_added_to_itself():
    sketch_of(["a"]).save(write("days/1.hsk", ""))
    run("merge days -o days/all.hsk")
    assert "in a folder of inputs" in failure("merge days -o days/all.hsk")
    assert fast.load("days/all.hsk") == sketch_of(["a"])


def test_skipped_rows_are_counted_over_all_files():
    write("bad.csv", "k,n\na,x\nb\nc,1\n")
    result = run(f"estimate bad.csv - {COLUMNS} --skip-bad-rows -f l0", stdin="k,n\nd,\n")
    assert "skipped 3 bad rows. The first: bad.csv, line 2, column 'n'" in result.stderr


def test_a_damaged_parquet_page_is_refused():
    pq.write_table(pa.table({"k": range(1000)}), "a.parquet", compression="none", write_page_checksum=True)
    data = bytearray(Path("a.parquet").read_bytes())
    data[500] ^= 1
    assert "a.parquet: this Parquet file is damaged" in failure(f"estimate {write('a.parquet', bytes(data))}")


def test_info_describes_sketches_and_data():
    sketch_of(["a"], like=fast.HarmonicSketch(64, 3)).save("a.hsk")
    write("b.txt.gz", gzip.compress("Title\n\nk;n\na;1\n".encode("utf-16")))
    sketch, text = printed("info a.hsk b.txt.gz")
    facts = {"kind": "HarmonicSketch", "width": 64, "seed": 3, "nonzero_cells": 1}
    assert sketch == {"file": "a.hsk", **facts, "bytes": Path("a.hsk").stat().st_size}
    assert (text["format"], text["encoding"], text["compression"]) == ("lines", "utf-16-le", "gzip")
    (text,) = printed("info b.txt.gz --format csv")
    assert (text["separator"], text["header_line"], text["columns"]) == (";", 3, ["k", "n"])
    assert "'k', 'n'" in run("info a.csv").stdout


@pytest.mark.parametrize(("keys", "is_exact"), [(100, True), (1000, False)])
def test_info_says_whether_an_exact_sketch_is_exact_now(keys, is_exact):
    sketch_of(range(keys), like=fast.HarmonicSketch(exact_up_to=100)).save("a.hsk")
    (facts,) = printed("info a.hsk")
    assert (facts["exact_up_to"], facts["is_exact"]) == (128, is_exact)


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        ("estimate --help", {"numba", "numpy", "pyarrow", "rich"}),
        ("estimate a.csv a.parquet a.jsonl -k k -d n --null NA --trim", {"pandas", "matplotlib"}),
    ],
)
def test_a_new_process_imports_only_what_it_needs(arguments, unwanted):
    write_parquet("a.parquet", k=KEYS, n=DELTAS)
    write("a.jsonl", '{"k":"a","n":"1,200"}\n')
    command = [sys.executable, "-X", "importtime", "-m", "fast", *arguments.split()]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "click" in imported
    assert not imported & unwanted
