import subprocess
import sys

import fast

KINDS = {"one-cell": lambda seed=0: fast.HarmonicSketch(seed=seed), "tower": lambda seed=0: small_tower(seed)}


def small_tower(seed=0):
    return fast.SymmetricPoissonTower(m=4, a=-8, b=40, seed=seed)


def sketch_of(keys, deltas=1, **parameters):
    sketch = fast.HarmonicSketch(**parameters)
    sketch.update(keys, deltas)
    return sketch


def added(*keys):
    """The sketch of these keys, added one at a time."""
    sketch = fast.HarmonicSketch()
    for key in keys:
        sketch.add(key)
    return sketch


def distinct(sketch):
    return round(sketch.estimate("l0").value)


def run_python(code, *arguments, **options):
    done = subprocess.run([sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout
