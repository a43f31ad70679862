"""The plots, checked by the numbers that they draw."""

from pathlib import Path

import numpy as np
import pytest

import fast
from conformance.project.cli.helpers import failure, run, sketch_of, write

matplotlib = pytest.importorskip("matplotlib")
plot = pytest.importorskip("fast.plot")

COUNTS = np.array([1, -1, 3, 8, 40])


def test_the_panels_show_the_true_curves_of_a_few_keys():
    spectrum, moments, profile = plot.overview(sketch_of(range(len(COUNTS)), COUNTS)).axes
    # Five keys do not collide, and the sketch is then right to within 0.1% of each key.
    gammas, values = spectrum.lines[0].get_data()
    assert values == pytest.approx((1 - np.cos(np.outer(gammas, COUNTS))).sum(axis=1), abs=0.01)
    powers, values = moments.lines[0].get_data()
    assert values == pytest.approx((np.abs(COUNTS) ** powers[:, None]).sum(axis=1), rel=1e-3)
    # 3 lies midway from 2 to 4, and 40 a quarter of the way from 32 to 64.
    heights = [bar.get_height() for bar in profile.patches]
    assert heights == pytest.approx([2, 0.5, 0.5, 1, 0, 0.75, 0.25], abs=0.01)


def test_a_name_is_drawn_as_plain_text():
    name = write(r"$\no{$ & <b>.txt", "a\nb\n")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        run(f"plot '{name}' -o out.svg")
    assert r"$\no{$ &amp; &lt;b&gt;.txt" in Path("out.svg").read_text(encoding="utf-8")


def test_letters_that_the_font_lacks_earn_one_note():
    fast.HarmonicSketch(16).save("a.hsk")
    assert run("plot a.hsk -o out.png --title 日本").stderr.count("the font lacks") == 1


def test_an_empty_tower_can_be_drawn():
    fast.SymmetricPoissonTower(4, -8, 8).save("a.hsk")
    run("plot a.hsk -o out.PNG")
    assert Path("out.PNG").read_bytes().startswith(b"\x89PNG")


def test_an_unknown_kind_of_picture_is_refused():
    assert ".png, .svg or .pdf" in failure("plot - -o out.txt", status=2)
