"""The product on an emulated platform, against the same commands run here. `.ci/platforms` sets it up and runs this."""

import csv
import datetime as dt
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import orc

ROOT = Path(__file__).parents[3]
README = (ROOT / "README.md").read_text("utf-8")
PLATFORM, PYTHON = os.environ["EMULATED_PLATFORM"], shlex.split(os.environ["EMULATED_PYTHON"])
COMMAND = ["-c", "from fast.cli import main; main()"]
HERE = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONUTF8": "1"}
THERE = HERE | {"NUMBA_CACHE_DIR": os.environ["EMULATED_KERNELS"], "QEMU_CPU": "neoverse-n1"}
LOADING_ONLY = {"NUMBA_DISABLE_JIT": "1"}  # so that a fall back on numba cannot pass for the loader's work
# qemu shows the host's /proc/cpuinfo, so numba has to be told of the processor.
WITH_SVE = {"QEMU_CPU": "max,pauth-impdef=on", "NUMBA_CPU_NAME": "neoverse-v1", "NUMBA_CPU_FEATURES": "+neon,+sve"}

on_arm = pytest.mark.skipif(PLATFORM != "arm", reason="only for Arm")
on_windows = pytest.mark.skipif(PLATFORM != "windows", reason="only for Windows")


def run(python, arguments, environment, status=0):
    """Wine needs all three standard streams to be pipes."""
    done = subprocess.run([*python, *arguments], input="", capture_output=True, encoding="utf-8", env=environment)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def emulated(*arguments, status=0, variables=LOADING_ONLY):
    return run(PYTHON, arguments, THERE | variables, status)


def native(*arguments, status=0):
    return run([sys.executable], arguments, HERE, status)


@pytest.fixture(scope="module", autouse=True)
def _kernels():
    """Windows compiles its own. Those of Arm are there already, which this confirms."""
    report = emulated(*COMMAND, "compile", variables={})
    assert "None had to be compiled" in report or PLATFORM == "windows"


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows, start = range(3000), dt.datetime(2024, 3, 30, tzinfo=dt.UTC)
    orders = {
        "customer": [f"customer {row * row % 701}" for row in rows],
        "amount": [row % 11 - 3 + 5000 * (row % 1000 == 0) for row in rows],
        "shop": [row % 3 for row in rows],
        "time": [start + dt.timedelta(minutes=7 * row) for row in rows],
    }
    pq.write_table(pa.table(orders), "orders.parquet")
    Path("monday.csv").write_text("id,name\n" + "".join(f"{row},n{row}\n" for row in rows))
    for day, ids in (("monday", rows), ("tuesday", rows[2:])):
        pq.write_table(pa.table({"id": ids, "name": [f"n{row}" for row in ids]}), f"{day}.parquet")


def rounded(text):
    """Estimates may differ in their last digits between machines."""
    return re.sub(r"\d+\.\d{7,}(e[-+]\d+)?", lambda number: f"{float(number[0]):.6g}", text)


def outcome(machine, line):
    """What a command prints, and what it writes."""
    arguments = shlex.split(line)
    printed = rounded(machine(*COMMAND, *arguments))
    if "-o" not in arguments:
        return printed
    path = Path(arguments[arguments.index("-o") + 1])
    is_table = path.suffix == ".csv"  # Where Arrow has no time zones, times are written in quotes.
    written = list(csv.reader(rounded(path.read_text("utf-8")).splitlines())) if is_table else path.read_bytes()
    path.unlink()
    return printed, written


def test_the_vectors():
    assert " passed" in emulated("-m", "conformance", "-q", "-k", "test_vectors")


def readme_examples():
    Path("examples.txt").write_text("\n".join(re.findall(r"^```pycon\n(.*?)^```$", README, re.M | re.S)), "utf-8")
    return "-m", "doctest", "-v", "-o", "ELLIPSIS", "-o", "NORMALIZE_WHITESPACE", "examples.txt"


def test_the_readmes_python():
    assert re.search(r"^[1-9]\d* passed", emulated(*readme_examples()), re.M)


@pytest.mark.parametrize(
    "line",
    [
        *re.findall(r"^(?:\$ )?harmonic-sketch ([^#\n]*(?:orders\.parquet|tuesday\.parquet)[^#\n]*)", README, re.M),
        "build orders.parquet --key customer --delta amount -o orders.hsk",
        "estimate orders.parquet --key customer --bucket time=hour -o hours.csv",
        "estimate orders.parquet --key customer --bucket time=hour --zone Europe/Berlin -o hours.csv",
        "estimate orders.parquet --key customer --bucket time=day --zone Europe/Berlin",
        "top orders.parquet --key time --delta amount -o times.csv",
        "build orders.parquet --key time --key-type time=text -o times.hsk",
    ],
)
def test_a_command_does_what_it_does_here(line):
    assert outcome(emulated, line) == outcome(native, line)


def test_a_followed_folder_equals_a_scan_made_here():
    Path("logs").mkdir()
    for day, done in (("1", "Scanned 2 rows"), ("2", "Added 2 rows")):
        Path("logs", f"{day}.csv").write_text(f"user\nann\nbo{day}\n")
        assert done in emulated(*COMMAND, "follow", "logs", "--key", "user", "-o", "users.parquet")
    assert native("-c", "import fast; print(fast.load('users.parquet') == fast.build('logs', key='user'))") == "True\n"


@on_arm
def test_the_readmes_python_compiles_its_own_kernels_with_sve(tmp_path):
    variables = WITH_SVE | {"NUMBA_CACHE_DIR": str(tmp_path)}
    assert re.search(r"^[1-9]\d* passed", emulated(*readme_examples(), variables=variables), re.M)
    assert list(tmp_path.glob("harmonic-sketch/*.generic.*"))


@on_windows
@pytest.mark.parametrize("null", ["~", "*", "$$", "%OS%"])
def test_an_argument_is_taken_as_typed(null):
    Path("keys.csv").write_text(f"key\n{null}\na\nb\n")
    line = f"build keys.csv --key key --null '{null}' -o keys.hsk"
    assert outcome(emulated, line) == outcome(native, line) != outcome(native, "build keys.csv --key key -o keys.hsk")


@on_windows
@pytest.mark.parametrize("line", ["merge {} -o both.hsk", "info {}", "estimate {}"])
def test_an_input_may_be_a_pattern(line):
    native(*COMMAND, "build", "monday.csv", "--key", "id", "-o", "day1.hsk")
    native(*COMMAND, "build", "monday.csv", "--key", "name", "-o", "day2.hsk")
    assert outcome(emulated, line.format("day*.hsk")) == outcome(native, line.format("day1.hsk day2.hsk"))


@pytest.mark.parametrize("line", ["--help", "estimate monday.csv --key id", "estimate monday.csv --key id -o -"])
def test_a_closed_pipe_ends_the_command_quietly(line):
    """The pipe is made there, since Wine treats one of the host's in another way."""
    code = f"""
import os, sys
reading, writing = os.pipe()
os.close(reading)
os.dup2(writing, 1)
{COMMAND[1]}
"""
    assert emulated("-c", code, *line.split(), status=1) == ""


@on_windows
def test_orc_is_read_with_the_zones_of_python():
    """Wine would also find the host's zones, which Windows lacks. So this checks where the reader was sent."""
    orc.write_table(pq.read_table("orders.parquet"), "orders.orc")
    code = "import os, fast; print(fast.build('orders.orc', key='time').to_bytes().hex(), os.environ.get('TZDIR'))"
    cells, folder = emulated("-c", code).strip().split(maxsplit=1)
    assert cells == native("-c", code).split()[0]
    assert folder.endswith(r"tzdata\zoneinfo")


@on_windows
def test_saving_over_an_open_file_says_so_and_keeps_the_file():
    Path("open.hsk").write_text("old")
    code = f"held = open('open.hsk'); {COMMAND[1]}"
    message = emulated("-c", code, "build", "monday.csv", "--key", "id", "-o", "open.hsk", status=1)
    assert re.search(r"open\.hsk: .*\bopen\b", message)
    assert [path.read_text() for path in Path().glob("*open.hsk*")] == ["old"]
