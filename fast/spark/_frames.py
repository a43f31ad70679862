"""Columns go by place here, since Spark would parse their names and fold their case."""

from collections.abc import Sequence

from pyspark.sql import Column, DataFrame
from pyspark.sql.types import DataType, StructField, StructType

from fast._rows.memory import field_path


def by_place(frame: DataFrame) -> tuple[DataFrame, list[str], list[tuple[Column, DataType]]]:
    """The frame under plain names, the names that it had, and its columns with their types."""
    if not isinstance(frame, DataFrame):
        raise ValueError(f"expected a Spark DataFrame, not {type(frame).__name__}")
    if frame.isStreaming:
        raise ValueError("a streaming DataFrame has no end: sketch each batch in foreachBatch, and add them up")
    fields = frame.schema.fields
    frame = frame.toDF(*(f"column{at}" for at in range(len(fields))))
    columns = [(frame[f"column{at}"], field.dataType) for at, field in enumerate(fields)]
    return frame, [field.name for field in fields], columns


def fields_of(column: Column, kind: StructType) -> list[tuple[Column, DataType]]:
    """A struct's fields, with their types."""
    numbered = column.cast(StructType([StructField(f"field{at}", field.dataType) for at, field in enumerate(kind)]))
    return [(numbered[f"field{at}"], field.dataType) for at, field in enumerate(kind)]


def add_fields(names: list[str], columns: list[tuple[Column, DataType]], wanted: Sequence[str]) -> None:
    """Add to what `by_place` gave the fields of structs that are wanted, by names like `after.id`."""
    for name in wanted:
        if (path := field_path(names, name)) and (field := _field(*columns[path[0]], path[1])):
            names.append(name)
            columns.append(field)


def _field(column: Column, kind: DataType, path: str) -> tuple[Column, DataType] | None:
    if not isinstance(kind, StructType):
        return None
    names: list[str] = kind.names
    if path in names:
        return fields_of(column, kind)[names.index(path)]
    inner = field_path(names, path)
    return inner and _field(*fields_of(column, kind)[inner[0]], inner[1])


def plain_labels(count: int) -> list[str]:
    """What the label columns are called on the way."""
    return [f"label{at}" for at in range(count)]
