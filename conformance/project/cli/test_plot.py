"""The plots, checked by the numbers that they draw."""

import datetime as dt
from pathlib import Path

import numpy as np
import pytest

import fast
from conformance.project.cli.helpers import failure, run, sketch_of, write
from fast.cli import plotting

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


def test_a_title_holds_no_password():
    title = plotting._names(["postgresql://ann:secret@127.0.0.1/shop?password=secret"])
    assert "shop" in title
    assert "secret" not in title


def test_letters_that_the_font_lacks_earn_one_note():
    fast.HarmonicSketch(16).save("a.hsk")
    assert run("plot a.hsk -o out.png --title 日本").stderr.count("the font lacks") == 1


def test_an_empty_tower_can_be_drawn():
    fast.SymmetricPoissonTower(4, -8, 8).save("a.hsk")
    run("plot a.hsk -o out.PNG")
    assert Path("out.PNG").read_bytes().startswith(b"\x89PNG")


def test_an_unknown_kind_of_picture_is_refused():
    assert ".png, .svg or .pdf" in failure("plot - -o out.txt", status=2)


def grouped(by, *labels, deltas=1):
    groups = fast.SketchGroups(by)
    groups.update(labels, range(len(labels[0])), deltas)
    return groups


@pytest.mark.parametrize("spell", [str, dt.date.fromisoformat])
def test_days_make_a_time_series_with_its_band_and_its_gaps(spell):
    days = np.repeat([f"2024-01-0{day}" for day in (1, 2, 3, 7, 8)], 3000)
    groups = grouped("day", [*map(spell, days.tolist()), None])
    table = groups.estimate("l0", "l1")[:-1]
    for axes, name in zip(plot.across_groups(groups, "l0", "l1").axes, ["l0", "l1"], strict=True):
        x, y = axes.lines[0].get_data()
        assert np.isnan(y).tolist() == [False, False, False, True, False, False]
        assert (x[~np.isnan(y)] == np.unique(days).astype("datetime64[D]")).all()
        assert y[~np.isnan(y)].tolist() == table[name].to_pylist()
        band = {height for path in axes.collections[0].get_paths() for _, height in path.vertices}
        assert band == {*table[f"{name}_low"].to_pylist(), *table[f"{name}_high"].to_pylist()}
    assert "not drawn: 1" in axes.get_xlabel()


def test_other_columns_tell_lines_apart_and_only_the_largest_are_drawn():
    shops = [f"_shop{number:02}" for number in range(12)]
    (axes,) = plot.across_groups(grouped(["shop", "hour"], shops, ["7"] * 12, deltas=range(1, 13)), "l2").axes
    assert [text.get_text() for text in axes.get_legend().get_texts()] == shops[:1:-1]
    assert [line.get_xydata().tolist() for line in axes.lines] == [[[7, n**2]] for n in range(12, 2, -1)]
    assert "the 10 largest of 12 lines" in axes.get_xlabel()


def test_names_get_bars_or_if_many_are_ranked():
    (axes,) = plot.across_groups(grouped("code", ["007", "1", None], deltas=[3, 1, 2]), "l2").axes
    assert [text.get_text() for text in axes.get_xticklabels()] == ["007", "1", "(null)"]
    assert [bar.get_height() for bar in axes.patches] == [9, 1, 4]
    (axes,) = plot.across_groups(grouped("name", [f"n{n}" for n in range(50)], deltas=range(50)), "l2").axes
    assert axes.lines[0].get_ydata().tolist() == [n**2 for n in range(49, -1, -1)]


@pytest.mark.parametrize("arguments", ["-g name", "-g name --bucket at=hour --zone Asia/Kolkata -f l1"])
def test_labels_are_drawn_as_plain_text(arguments):
    write("a.csv", "at,name,k\n2024-01-01 10:00Z,$\\no{$\x01,a\n")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        run(f"plot a.csv {arguments} -o out.svg")
    assert r"$\no{$\x01" in Path("out.svg").read_text(encoding="utf-8")


def test_saved_groups_are_added_up_unless_a_function_is_named():
    fast.SketchGroups("day").save("none.parquet")
    fast.HarmonicSketch(16).save("a.hsk")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        run("plot none.parquet -o total.svg")
        run("plot none.parquet --spectrum -o spectrum.svg")
        run("plot none.parquet -f l0 -o across.svg")
    pictures = [Path(f"{name}.svg").read_text("utf-8") for name in ("total", "spectrum", "across")]
    for place, words in enumerate(("lightest first", "Spectrum", "distinct keys")):
        assert [words in picture for picture in pictures] == [at == place for at in range(3)]
    assert "--group-by" in failure("plot a.hsk -f l0 -o out.png", status=2)


def test_the_report_shows_the_histogram_and_the_lorenz_curve():
    bars, curve = plot.report(sketch_of(range(len(COUNTS)), COUNTS)).axes
    drawn = [(bar.get_x(), bar.get_x() + bar.get_width(), round(bar.get_height())) for bar in bars.patches]
    assert drawn == [(1, 2, 2), (2, 4, 1), (4, 8, 0), (8, 16, 1), (16, 32, 0), (32, 64, 1)]
    keys, held = curve.lines[1].get_data()
    assert held == pytest.approx(np.interp(keys, np.linspace(0, 1, 6), np.array([0, 1, 2, 5, 13, 53]) / 53), abs=1e-3)


def test_a_comparison_is_drawn_from_its_table():
    days = grouped("day", [1, 1, 2, 2, 2, 3])
    table = days.shift("day", 1).compare(days, "new", "tv")
    new, _ = plot.across_groups(table).axes
    assert new.get_ylabel().startswith("new keys")
    assert new.lines[0].get_ydata() == pytest.approx([2, 3, 1, 0], abs=0.01)
    with pytest.raises(ValueError, match="with intervals"):
        plot.across_groups(days.estimate("l0", intervals=False))
