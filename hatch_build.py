"""Build the kernels' object code into the wheel, so that the first answer after installing compiles nothing."""

import subprocess
import sys
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging import tags


class KernelsHook(BuildHookInterface):  # type: ignore[type-arg]
    """The code is only a cache. A wheel that lacks it compiles on first use, and so serves any platform."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        command = [sys.executable, "-m", "fast._base.jit.ahead", version]
        built = subprocess.run(command, cwd=self.root, stdout=subprocess.PIPE, text=True, check=False)
        if built.returncode:
            self.app.display_warning("The kernels were not compiled. Run `harmonic-sketch compile` after installing.")
        elif version != "editable" and built.stdout:
            build_data.update(pure_python=False, tag=f"py3-none-{_platform()}")
            for name in built.stdout.split():
                path = f"fast/_base/jit/objects/{name}"
                build_data["force_include"][path] = path


def _platform() -> str:
    """The code is for this system and architecture, and for any release of Python or of the C library."""
    return next(tag for tag in tags.platform_tags() if not tag.startswith(("manylinux", "musllinux")))
