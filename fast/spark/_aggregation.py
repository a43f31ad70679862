"""The one native aggregation that sums every cell, and every slot of an exact sketch."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql

from fast._base.layouts import LEVELS, OneCellLayout, size
from fast._rows import sources, whole_rows
from fast._rows.deltas import checked_scale
from fast._rows.each_column import left_out
from fast._rows.sources import column_names
from fast.spark import _deltas, _keys, _scalars, _slots
from fast.spark._frames import add_fields, by_place, plain_labels
from fast.spark._scalars import Encoded

Fault = tuple[str, str]
"""What is wrong with a row, and the advice that follows the number of such rows."""


class Aggregation(NamedTuple):
    """A lazy frame, with a row for each label and place that a row of the data reaches.

    Its columns are the labels, `fault` (a number into `faults`, or null), `place`, `rows` and `sum` (null past int64).
    The places of slots follow those of the cells, and their sums are in `word0` to `word3`.
    """

    frame: DataFrame
    faults: list[Fault]


def sums(
    frame: DataFrame,
    by: Sequence[str],
    key: str | Sequence[str] | None,
    delta: str | None,
    delta_scale: int | None,
    layout: OneCellLayout,
    each_column: bool = False,
) -> Aggregation:
    """Plan the aggregation, having checked all that the frame's schema can show."""
    rows, faults = _hashed(frame, by, key, delta, checked_scale(delta_scale, delta), layout, each_column)
    groups = [*plain_labels(len(by) + each_column), "fault"]
    # A null key adds nothing to some cell, so that its group is kept.
    amount = sql.when(rows["present"], rows["amount"]).cast("decimal(28, 0)")  # Its sum has 38 digits: it cannot wrap.
    signed = sql.when(rows["hash"].bitwiseAND(1) == 0, amount).otherwise(-amount)
    place = cell(rows["hash"], layout.width)
    totals = [sql.count("*").alias("rows"), sql.coalesce(sql.sum("term"), sql.lit(0)).try_cast("long").alias("sum")]
    if not layout.exact_up_to:
        terms = rows.select(*groups, place.alias("place"), signed.alias("term"))
        return Aggregation(terms.groupBy(*groups, "place").agg(*totals), faults)

    rows = rows.withColumn("first", _slots.times_hash(amount, sql.col("hash")))
    rows = rows.withColumn("second", _slots.times_hash(sql.col("first"), sql.col("hash")))
    slots = [size(layout) + slot for slot in _slots.places([sql.col("hash0"), sql.col("hash1")], layout)]
    rows = rows.withColumn("place", sql.explode(sql.array(place, *slots)))
    terms = rows.withColumn("term", sql.when(sql.col("place") < size(layout), signed).otherwise(amount))
    products = (sql.sum(sql.col(name).cast("decimal(28, 0)")) for name in ("first", "second"))
    words = [word.alias(f"word{at}") for at, word in enumerate(_slots.words(sql.sum("term"), *products))]
    return Aggregation(terms.groupBy(*groups, "place").agg(*totals, *words), faults)


def cell(hashed: Column, width: int) -> Column:
    """The flat index of a hash's cell. The top 32 bits, which `bin` writes with no leading zeros, give the level."""
    level = LEVELS - sql.length(sql.bin(sql.shiftrightunsigned(hashed, 64 - LEVELS)))
    return level.cast("long") * width + sql.shiftrightunsigned(hashed, 1).bitwiseAND(width - 1)


def _hashed(
    frame: DataFrame,
    by: Sequence[str],
    key: str | Sequence[str] | None,
    delta: str | None,
    scale: int | None,
    layout: OneCellLayout,
    each_column: bool,
) -> tuple[DataFrame, list[Fault]]:
    """Each row's labels, `fault`, `amount`, `present`, `hash`, and for the slots `hash0` and `hash1`.

    With `each_column`, a row becomes one for each column, whose name is a last label.
    """
    frame, names, columns = by_place(frame)
    named = [*by, *([] if delta is None else [delta])]
    add_fields(names, columns, [*named, *([] if key is None else column_names("key", key))])
    others = sources.positions(names, named)
    places = whole_rows.key_places(names, others) if key is None else sources.positions(names, column_names("key", key))
    labels = [_scalars.label(*columns[at], names[at]) for at in others[: len(by)]]
    encoded: dict[int, list[Encoded]] = {}
    for at in places:
        try:
            encoded[at] = _keys.encode(
                *columns[at], names[at], layout.seed, in_whole_row=key is None and not each_column
            )
        except ValueError:
            if key is not None or not each_column:
                raise
            warnings.warn(left_out(names[at], columns[at][1].simpleString()), stacklevel=4)
    if not encoded:
        raise ValueError("no column is left to be the key")

    amount, faults = sql.lit(1), {}
    if delta is not None:
        amount = _deltas.amount(*columns[others[-1]], delta, scale)
        faults[_deltas.fault(columns[others[-1]][1], delta, scale)] = amount.isNull()
    for at, parts in encoded.items():
        if (inexact := _keys.any_inexact(parts)) is not None:
            faults[f"the key {names[at]!r} is a float past the int64 range, which Spark cannot spell,", ""] = inexact
    fault = sql.coalesce(*(sql.when(bad, at) for at, bad in enumerate(faults.values())), sql.lit(None).cast("int"))

    *plain, last = plain_labels(len(by) + 1)
    shared = [
        *(label.alias(name) for label, name in zip(labels, plain, strict=True)),
        fault.alias("fault"),
        amount.alias("amount"),
    ]
    if not each_column:
        return frame.select(*shared, *_hashes([part for parts in encoded.values() for part in parts], layout)), list(
            faults
        )
    sources.positions(names, [names[at] for at in encoded if key is None])
    values = (sql.struct(sql.lit(names[at]).alias(last), *_hashes(parts, layout)) for at, parts in encoded.items())
    return frame.select(*shared, sql.inline(sql.array(*values))), list(faults)


def _hashes(keys: Sequence[Encoded], layout: OneCellLayout) -> list[Column]:
    chain = _keys.chain(keys, layout.seed)
    slots = _slots.place_hashes(chain) if layout.exact_up_to else ()
    return [
        _keys.is_present(keys).alias("present"),
        sql.xxhash64(*chain).alias("hash"),
        *(hashed.alias(f"hash{at}") for at, hashed in enumerate(slots)),
    ]
