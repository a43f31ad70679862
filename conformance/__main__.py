"""Run the portable suite: `python -m conformance [--implementation MODULE] [pytest's options]`."""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

_NEEDED = ("pytest", "xdist", "hypothesis", "mpmath", "xxhash")


def main(arguments: list[str]) -> int:
    """Run pytest on the suite, apart from the settings and plugins of the project around it."""
    if missing := [name for name in _NEEDED if find_spec(name) is None]:
        print(
            f"The suite needs {', '.join(missing)}: install harmonic-sketch with its conformance extra.",
            file=sys.stderr,
        )
        return 2
    import pytest

    package = Path(__file__).parent
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    for name in ("PYTEST_ADDOPTS", "PYTEST_PLUGINS"):
        os.environ.pop(name, None)
    isolation = ["-c", os.devnull, f"--rootdir={package}", f"--confcutdir={package}"]
    isolation.append("--import-mode=append")  # Otherwise an installed module would hide the caller's of that name.
    plugins = ["-p", "no:cacheprovider", "-p", "xdist", "-p", "hypothesispytest"]
    return int(pytest.main([str(package / "suite"), *isolation, *plugins, "--strict-markers", *arguments]))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
