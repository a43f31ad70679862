"""Keys as Spark SQL expressions: their columns, nested values, and the chain of hashes over them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from pyspark.sql import Column
from pyspark.sql import functions as sql
from pyspark.sql.types import ArrayType, DataType, IntegerType, MapType, StringType, StructType

from fast._base.types import INT64_MIN
from fast._keys import tags
from fast._rows import whole_rows
from fast.spark import _scalars
from fast.spark._frames import fields_of
from fast.spark._scalars import Encoded


def encode(column: Column, kind: DataType, name: str, seed: int, *, in_whole_row: bool) -> list[Encoded]:
    """Encode the key column called `name`, or refuse its type. A struct gives a column for each field."""
    try:
        if not (isinstance(kind, StructType) and kind.fields):
            return [_value(column, kind, seed)]
        fields = _fields(column, kind, seed)
    except NotImplementedError:
        raise ValueError(
            f"column {name!r} has the type {kind.simpleString()}, which cannot be a key in Spark; use integers, text, "
            "binary, floats, decimals, booleans, dates, times to the microsecond, or arrays, maps and structs of them"
        ) from None
    return [fields[at] for at in whole_rows.name_order(kind.names)] if in_whole_row else fields


def chain(columns: Sequence[Encoded], seed: int) -> list[Column]:
    """The arguments for which `xxhash64` gives the hash of the key."""
    arguments = [sql.lit(seed - 2**64 if seed >= 2**63 else seed).cast("long")]
    for column in columns:
        arguments += [sql.coalesce(column.tag, sql.lit(tags.NULL)).cast("long"), *column.pieces]
    return arguments


def is_present(columns: Sequence[Encoded]) -> Column:
    """False where all the key's columns are null."""
    return sql.coalesce(*(column.tag for column in columns)).isNotNull()


def any_inexact(columns: Sequence[Encoded]) -> Column | None:
    """True where Spark cannot form the bytes of one of the columns, or None if that cannot happen."""
    flags = [column.inexact for column in columns if column.inexact is not None]
    if len(flags) < 2:
        return flags[0] if flags else None
    return sql.greatest(*flags)  # A chain of ORs would nest deeper than Spark Connect's messages may.


def _value(column: Column, kind: DataType, seed: int) -> Encoded:
    if isinstance(kind, ArrayType):
        return _collection(
            tags.LIST, column, lambda item, at: _entry(at, IntegerType(), item, kind.elementType, seed), seed
        )
    if isinstance(kind, MapType):
        return _collection(
            tags.MAP,
            sql.map_entries(column),
            lambda pair, _: _entry(pair["key"], kind.keyType, pair["value"], kind.valueType, seed),
            seed,
        )
    if isinstance(kind, StructType):
        return _struct(column, kind, seed)
    return _scalars.encode(column, kind)


def _entry(name: Column, name_kind: DataType, value: Column, value_kind: DataType, seed: int) -> list[Encoded]:
    return [_value(name, name_kind, seed), _value(value, value_kind, seed)]


def _collection(tag: int, items: Column, entry: Callable[[Column, Column], list[Encoded]], seed: int) -> Encoded:
    """A list or a map: the sum of the hashes of the entries that its items and their places make."""
    hashes = sql.transform(items, lambda item, at: sql.xxhash64(*chain(entry(item, at), seed)))
    if tag == tags.MAP:
        names = sql.transform(items, lambda item, at: sql.xxhash64(*chain(entry(item, at)[:1], seed)))
        hashes = sql.zip_with(sql.array(names), sql.array(hashes), _not_overridden)[0]  # Each is evaluated once.
    inexact = None
    if any_inexact(entry(sql.lit(None), sql.lit(0))) is not None:
        inexact = sql.exists(items, lambda item: any_inexact(entry(item, sql.lit(0))))
    return Encoded(sql.when(items.isNotNull(), tag), [_wrapping_sum(hashes)], inexact)


def _not_overridden(names: Column, hashes: Column) -> Column:
    """The hashes of the entries that have the last value for their name. A map from a file can repeat a name."""

    def is_last_value(hashed: Column, at: Column) -> Column:
        return hashed == sql.element_at(hashes, -sql.array_position(sql.reverse(names), names[at]).cast("int"))

    is_plain = sql.size(sql.array_distinct(names)) == sql.size(names)
    return sql.when(is_plain, hashes).otherwise(sql.filter(hashes, is_last_value))


def _struct(column: Column, kind: StructType, seed: int) -> Encoded:
    """A struct within another value: a map from the names of its fields that are not null."""
    fields = _fields(column, kind, seed)
    names = [_scalars.encode(sql.lit(name), StringType()) for name in kind.names]
    hashes = [
        sql.when(is_present([field]), sql.xxhash64(*chain([name, field], seed))).otherwise(0)
        for name, field in zip(names, fields, strict=True)
    ]
    word = _wrapping_sum(sql.array(*hashes).cast("array<long>"))
    return Encoded(sql.when(column.isNotNull(), tags.MAP), [sql.when(column.isNotNull(), word)], any_inexact(fields))


def _fields(column: Column, kind: StructType, seed: int) -> list[Encoded]:
    return [_value(*field, seed) for field in fields_of(column, kind)]


def _wrapping_sum(words: Column) -> Column:
    """The sum of an array modulo 2^64. ANSI mode would raise on an overflow, which opposite signs rule out."""

    def add(total: Column, word: Column) -> Column:
        flip = sql.bitwise_not(total.bitwiseXOR(word)).bitwiseAND(sql.lit(INT64_MIN))
        return (total.bitwiseXOR(flip) + word).bitwiseXOR(flip)

    return sql.aggregate(words, sql.lit(0).cast("long"), add)
