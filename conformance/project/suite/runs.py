"""Runs of the suite in a process of its own, as a user starts them."""

import json
import subprocess
import sys


def python(folder, *arguments, env=None):
    return subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=env, capture_output=True, encoding="utf-8", check=False
    )


def conformance(folder, *arguments, env=None):
    """Return the finished process and its report, if it wrote one."""
    path = folder / "report.json"
    run = python(folder, "-m", "conformance", "--report", path.name, *arguments, env=env)
    return run, json.loads(path.read_text(encoding="utf-8")) if path.exists() else None
