"""Kernels become object code for Arm, whatever processor numba finds there. Nothing here runs that code."""

import json
import os

import pytest

from conformance.project.core.helpers import run_python
from conformance.project.platforms.emit import TARGETS
from fast._base.jit import ahead

VECTORIZED = "draws._start_streams"  # a small kernel, for which numba would use SVE
C_LIBRARY = {"bzero", "ceil", "cos", "memcpy", "memmove", "memset", "sin", "sqrt"}
OWN_TO = {"linux": {"sincos"}, "darwin": {"__sincos_stret", "memset_pattern16"}}


@pytest.fixture
def emitted(tmp_path):
    def emitted(target, *kernels, after=""):
        code = f"""
import json
from conformance.project.platforms import emit
emit.pose_as({target!r})
{after}
print(json.dumps(emit.emit({kernels!r})))
"""
        return json.loads(run_python(code, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}))

    return emitted


def test_a_processor_with_sve_gets_the_code_of_one_without(emitted, tmp_path):
    codes = []
    for target in ("graviton2", "graviton3"):
        assert emitted(target, VECTORIZED) == {VECTORIZED: []}
        codes += [path.read_bytes() for path in tmp_path.glob("harmonic-sketch/*")]
    assert len(codes) == 2 and codes[0] == codes[1]


def test_code_with_sve_is_declined_if_numba_makes_it_all_the_same(emitted):
    after = "import contextlib, fast._base.jit.compiler as c; c._without_scalable_vectors = contextlib.nullcontext"
    assert emitted("graviton3", VECTORIZED, after=after) == {VECTORIZED: None}


@pytest.mark.slow
@pytest.mark.parametrize("target", TARGETS)
def test_every_kernel_is_emitted_and_calls_only_python_and_the_c_library(emitted, target):
    imports = emitted(target)
    assert len(imports) == len(ahead.kernels())
    assert [name for name, names in imports.items() if names is None] == []
    called = {name for names in imports.values() for name in names}
    assert {"PyErr_Clear", "sin"} <= called
    allowed = C_LIBRARY | OWN_TO["darwin" if target == "apple" else "linux"]
    assert {name for name in called if not name.startswith("Py")} <= allowed
