"""The cells equal the reference's bit for bit, for every type of key and every way to pass a batch."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reference
from conformance.suite import features, strategies
from conformance.suite.profiles import examples
from conformance.suite.twins import Twins


@st.composite
def _hash_probes(draw):
    """A few dense levels depend on all 64 bits of a hash, where a one-cell tower shows only some."""
    seed = draw(strategies.seeds)
    return strategies.tower(1, -12, 1, seed) if features.has("tower") else strategies.one_cell(64, seed)


hash_probes = _hash_probes()


@examples(4)
@given(layout=strategies.layouts, rows=strategies.streams(strategies.deltas))
def test_any_stream(implementation, layout, rows):
    keys, deltas = map(list, zip(*rows, strict=True))
    Twins.of(implementation, layout, []).update(rows, lambda sketch: sketch.update(keys, deltas))


@pytest.mark.parametrize(
    "arguments", [(128, -2560, 3840), (37, -64 * 37, 128 * 37), (1000, -100, 20_000), (1, 0, 1)], ids=str
)
def test_towers_of_every_size(implementation, arguments, profile):
    Twins.of(implementation, strategies.tower(*arguments, profile.seeds("size", 1)[0]), [("a", 3), (7, -1)])


@pytest.mark.parametrize("width", [16, 4096, 65536])
def test_a_long_batch(implementation, width, profile):
    """Long enough to cross an implementation's blocks, and to take it from a sparse form to a dense one."""
    rng, layout = profile.rng("long batch"), strategies.one_cell(width, profile.seeds("long batch", 1)[0])
    keys, deltas = rng.integers(-20_000, 20_000, 70_001), rng.integers(-(2**30), 2**30, 70_001)
    actual = layout.empty(implementation)
    for part in np.split(np.arange(len(keys)), [3, 100, 1500]):
        actual.update(keys[part], deltas[part])
    exact = layout.filled(reference, list(zip(keys.tolist(), deltas.tolist(), strict=True)))
    np.testing.assert_array_equal(actual.cells, exact.cells)


@pytest.mark.parametrize("kind", strategies.KEY_TYPES)
@given(layout=hash_probes, data=st.data())
def test_python_values(implementation, kind, layout, data):
    keys = data.draw(st.lists(strategies.KEY_TYPES[kind], min_size=1, max_size=5))
    twins = Twins.of(implementation, layout, [(key, 1) for key in keys])
    twins.update([(keys[0], 2)], lambda sketch: sketch.add(keys[0], 2))


def whole(dtype):
    return st.integers(np.iinfo(dtype).min, np.iinfo(dtype).max)


def fixed_point(digits, scale):
    units = st.integers(1 - 10**digits, 10**digits - 1) | st.integers(-99, 99).map(lambda n: n * 10**scale)
    return units.map(lambda n: Decimal(f"{n}E{-scale}"))


def stamps(unit, furthest=2**62):
    return st.integers(-furthest, furthest).map(lambda n: np.datetime64(n, unit))


seconds = st.integers(-(2**32), 2**32).map(lambda n: datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=n))
INTEGER_TYPES = ["int8", "int16", "int32", "int64", "uint8", "uint16", "uint32", "uint64"]
UNITS = ["s", "ms", "us", "ns"]
ARROW_TYPES = {
    **{pa.type_for_alias(name): whole(name) for name in INTEGER_TYPES},
    pa.float32(): st.floats(width=32),
    pa.float64(): strategies.floats,
    pa.decimal128(12, 4): fixed_point(12, 4),
    pa.decimal128(38, 0): fixed_point(38, 0),
    pa.decimal256(60, 25): fixed_point(60, 25),
    **dict.fromkeys([pa.string(), pa.large_string(), pa.string_view()], strategies.texts),
    **dict.fromkeys([pa.binary(), pa.large_binary(), pa.binary_view()], strategies.blobs),
    pa.binary(3): st.binary(min_size=3, max_size=3) | st.just(b"-12"),
    pa.dictionary(pa.int32(), pa.string()): strategies.texts,
    pa.bool_(): st.booleans(),
    **dict.fromkeys([pa.date32(), pa.date64()], st.dates()),
    **{pa.timestamp(unit): stamps(unit) for unit in UNITS},
    **{pa.timestamp(unit, "+05:30"): seconds for unit in UNITS},
    pa.time32("s"): st.times().map(lambda time: time.replace(microsecond=0)),
    **dict.fromkeys([pa.time64("us"), pa.time64("ns")], st.times()),
}


@pytest.mark.needs("arrow")
@pytest.mark.parametrize("arrow_type", ARROW_TYPES, ids=str)
@examples(0.4)
@given(layout=hash_probes, data=st.data())
def test_arrow_columns(implementation, arrow_type, layout, data):
    """A slice with nulls, alone and as one of two key columns."""
    keys = data.draw(st.lists(ARROW_TYPES[arrow_type], min_size=2, max_size=5))
    keys.insert(data.draw(st.integers(0, len(keys))), None)
    column, keys = pa.array(keys, arrow_type)[1:], keys[1:]
    twins = Twins.of(implementation, layout, [])
    twins.update([(key, 1) for key in keys], lambda sketch: sketch.update(column))
    table = pa.table({"first": column, "second": range(len(keys))})
    twins.update([((key, i), 2) for i, key in enumerate(keys)], lambda sketch: sketch.update(table, 2))


NUMPY_TYPES = {
    **{name: whole(name) for name in INTEGER_TYPES},
    **{f"float{bits}": st.floats(width=bits) for bits in (16, 32, 64)},
    **{f"datetime64[{unit}]": stamps(unit) for unit in UNITS},
    **{f"datetime64[{unit}]": stamps(unit, 2**50) for unit in ("Y", "M", "W", "D", "h", "m", "25ms")},
    "bool": st.booleans(),
    "U": strategies.texts,
    "S": strategies.blobs,
}


@pytest.mark.parametrize("dtype", NUMPY_TYPES)
@examples(0.4)
@given(layout=hash_probes, data=st.data())
def test_numpy_columns(implementation, dtype, layout, data):
    column = np.array(data.draw(st.lists(NUMPY_TYPES[dtype], min_size=1, max_size=5)), dtype)[::-1]
    twins = Twins.of(implementation, layout, [])
    twins.update([(key, 1) for key in column], lambda sketch: sketch.update(column))
    twins.update([(column[0], 2)], lambda sketch: sketch.add(column[0], 2))


EXAMPLES = [strategies.one_cell(16, 0), strategies.tower(2, -4, 8, 0)]
BAD_KEYS = [timedelta(1), 1j, [1], (1, (2, 3)), (), "\ud800", Decimal("Infinity"), Decimal("1E4000")]
BAD_KEYS += [np.timedelta64("NaT", "s"), np.datetime64(1000, "ps"), np.datetime64("NaT", "ps")]
BAD_KEYS += [np.datetime64(2**62, unit) for unit in ("Y", "M", "W", "h", "m")]  # NumPy would wrap these.
BAD_KEYS += [memoryview(b"a")] + [np.longdouble(1)] * (np.finfo(np.longdouble).nmant > 52)
BAD_DELTAS = [2.5, float("nan"), None, "3", 2**63, True]


BAD_UPDATES = [(key, 1) for key in BAD_KEYS] + [(key, delta) for key in ("c", None) for delta in BAD_DELTAS]


@pytest.mark.parametrize("layout", EXAMPLES, ids=lambda layout: layout.kind)
@pytest.mark.parametrize(
    ("key", "delta"), BAD_UPDATES, ids=lambda value: "memoryview" if isinstance(value, memoryview) else ascii(value)
)
def test_a_bad_update_is_refused_whole(implementation, layout, key, delta):
    twins = Twins.of(implementation, layout, [("a", 5)])
    for sketch in (twins.actual, twins.exact):
        with pytest.raises(ValueError):
            sketch.add(key, delta)
        with pytest.raises(ValueError):
            sketch.update([("b", "b") if isinstance(key, tuple) else "b", key], [1, delta])
    assert twins.exact == layout.filled(reference, [("a", 5)])
    twins.check_cells()


@pytest.mark.parametrize(
    "layout",
    [
        *(strategies.one_cell(width, 0) for width in (0, 8, 48, 2**21)),
        *(strategies.one_cell(16, seed) for seed in (-1, 2**64)),
        *(strategies.tower(2, a, b, 0) for a, b in [(1, 4), (-129, 4), (0, 1), (0, 257)]),
        *(strategies.tower(m, 0, b, 0) for m, b in [(0, 1), (65537, 65537), (65536, 2**22 + 1)]),
    ],
    ids=lambda layout: str(layout.arguments),
)
def test_parameters_past_the_limits_are_refused(implementation, layout):
    for module in (implementation, reference):
        with pytest.raises(ValueError):
            layout.empty(module)
