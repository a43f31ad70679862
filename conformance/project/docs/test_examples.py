"""Every example in the README and the manual runs, and prints what the page says.

A page's `pycon` blocks are doctests in one namespace. In its `console` blocks, each `$` line runs in bash, and `...`
stands for any output. All of a page runs in one empty folder, from top to bottom.
"""

import doctest
import importlib.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from conformance.project.postgresql.helpers import database

ROOT = Path(__file__).parents[3]
BLOCK = re.compile(r"^```(pycon|console|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if BLOCK.search(page.read_text("utf-8"))
]


def run_python(text, namespace, page, line):
    test = doctest.DocTestParser().get_doctest(text, namespace, page.name, str(page), line)
    report = []
    results = doctest.DocTestRunner(optionflags=FLAGS).run(test, out=report.append, clear_globs=False)
    assert results.attempted, f"{page.name}:{line}: a block with no example"
    assert not results.failed, "".join(report)
    return test.globs


def run_shell(text):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "COLUMNS": "100", "PYTHONUTF8": "1"}
    for command, expected in COMMAND.findall(text):
        done = subprocess.run(["bash", "-c", command], capture_output=True, encoding="utf-8", env=environment)
        # An example of a refusal shows its message, which it redirects.
        assert done.returncode == 0 or "2>&1" in command, f"{command}\n{done.stderr}"
        assert doctest.OutputChecker().check_output(expected, done.stdout, FLAGS), f"{command}\n{done.stdout}"


def prepare_spark(monkeypatch):
    if not (shutil.which("java") and importlib.util.find_spec("pyspark")):
        stop = pytest.fail if os.environ.get("HARMONIC_SKETCH_REQUIRE_ENGINES") else pytest.skip
        stop("the rest of the page needs Spark and Java")
    monkeypatch.setenv("PYSPARK_PYTHON", sys.executable)
    monkeypatch.setenv("SPARK_LOCAL_IP", "127.0.0.1")


@pytest.fixture
def postgresql(monkeypatch):
    """An empty database, for a page that uses `$DATABASE`."""
    with database() as uri:
        monkeypatch.setenv("DATABASE", uri)
        yield


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_the_examples_print_what_the_page_says(page, tmp_path, monkeypatch, request):
    text = page.read_text("utf-8")
    if "$DATABASE" in text:
        request.getfixturevalue("postgresql")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        kind, code = block.groups()
        if "import pyspark" in code or "from pyspark" in code:
            prepare_spark(monkeypatch)
        if kind == "pycon":
            namespace = run_python(code, namespace, page, text.count("\n", 0, block.start(2)))
        elif kind == "python":
            exec(code, namespace)
        else:
            run_shell(code)


def test_a_wrong_example_fails():
    with pytest.raises(AssertionError, match="Expected"):
        run_python(">>> 1 + 1\n3\n", {}, Path("page.md"), 0)
    with pytest.raises(AssertionError, match="echo 2"):
        run_shell("$ echo 1\n1\n$ echo 2\n3\n")
    with pytest.raises(AssertionError, match="false"):
        run_shell("$ false\n")
