"""Read a table or a query's result from a PostgreSQL server, through ADBC, in a transaction that cannot write."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
from adbc_driver_manager import Error
from adbc_driver_manager.dbapi import Cursor
from adbc_driver_postgresql import dbapi  # type: ignore[import-untyped]

from fast._base import arrow
from fast._reading import arrays
from fast._reading.faults import quoted
from fast._reading.formats import numerics
from fast._reading.formats.reader import Chunk
from fast._reading.formats.tables import subquery
from fast._reading.formats.typed import TypedReader, blaming, numbered
from fast._reading.options import Options
from fast._reading.sources.source import Source

_TABLES = """
SELECT nspname::text, relname::text, pg_table_is_visible(class.oid)
FROM pg_class AS class JOIN pg_namespace AS space ON space.oid = relnamespace
WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname NOT IN ('pg_catalog', 'information_schema')
ORDER BY 1, 2
"""
# The driver gives these their own values. Any other type is read as the text that COPY would write.
_PLAIN = set("bool int2 int4 int8 float4 float8 text varchar bpchar bytea date time timestamp timestamptz uuid".split())  # noqa: SIM905
_BATCH_BYTES = 4 << 20
# PostgreSQL counts from 2000. The driver adds the difference to its infinities too, and they wrap.
_DAYS_TO_2000 = 10_957


class PostgresqlReader(TypedReader):
    def __init__(self, source: Source, options: Options) -> None:
        self.source = source
        with self._cursor() as cursor:
            cursor.execute(_TABLES)
            self._from = subquery(source, options, cursor.fetchall())
            fields = cursor.adbc_execute_schema(f"SELECT * FROM {self._from} AS given")
        self._spelled = [not _is_plain(field) for field in fields]
        self._schema = pa.schema(
            pa.field(field.name, pa.string()) if spelled else field
            for field, spelled in zip(fields, self._spelled, strict=True)
        )
        super().__init__(source, self._schema)

    def read(self, places: Sequence[int]) -> Iterator[Chunk]:
        return numbered(self._batches(places))

    def _batches(self, places: Sequence[int]) -> Iterator[list[pa.Array]]:
        aliases = ", ".join(f"c{place}" for place in range(len(self._schema)))
        # A cast to text would not do: it adds a mask to an address, for one.
        values = [
            f"CASE num_nulls(c{at}) WHEN 0 THEN concat(c{at}) END" if self._spelled[at] else f"c{at}" for at in places
        ]
        lists = [place for place in places if pa.types.is_list(self._schema.field(place).type)]
        values += [f"array_ndims(c{place}) > 1" for place in lists]  # The driver would flatten these.
        with self._cursor() as cursor:
            cursor.adbc_statement.set_options(**{"adbc.postgresql.batch_size_hint_bytes": str(_BATCH_BYTES)})
            cursor.execute(f"SELECT {', '.join(values)} FROM {self._from} AS given({aliases})")
            for batch in cursor.fetch_record_batch():
                for place, is_deep in zip(lists, batch.columns[len(places) :], strict=True):
                    if arrays.to_mask(is_deep).any():
                        name = quoted(self.names[place])
                        raise self.source.error(
                            f"column {name} holds an array of arrays. Cast it to text in a --query."
                        )
                yield list(map(_with_infinities, batch.columns[: len(places)]))

    @contextmanager
    def _cursor(self) -> Iterator[Cursor]:
        assert self.source.server is not None
        with (
            blaming(self.source, "the database could not be read", Error),
            dbapi.connect(self.source.server.uri, autocommit=True) as connection,
            connection.cursor() as cursor,
        ):
            cursor.execute("SET client_encoding = 'UTF8'")
            cursor.execute("SET default_transaction_read_only = on")
            yield cursor


def _is_plain(field: pa.Field) -> bool:
    name = (field.metadata or {}).get(b"POSTGRESQL:type", b"").decode()
    if pa.types.is_list(field.type):
        return name.removeprefix("_") in _PLAIN
    return name in _PLAIN or numerics.is_numeric(field.type)


def _with_infinities(column: pa.Array) -> pa.Array:
    """Make `infinity` the largest value of its type and `-infinity` its negative, as DuckDB stores them."""
    if pa.types.is_list(column.type):
        return pa.ListArray.from_arrays(column.offsets, _with_infinities(column.values), mask=column.is_null())
    if not (pa.types.is_date(column.type) or pa.types.is_timestamp(column.type)):
        return column
    ticks = arrow.numbers(column)
    most = np.iinfo(ticks.dtype).max
    wrapped = -most - 1 + _DAYS_TO_2000 * (1 if pa.types.is_date(column.type) else 86_400 * 10**6)
    ticks = np.where(ticks == wrapped - 1, most, np.where(ticks == wrapped, -most, ticks)).astype(ticks.dtype)
    return arrays.from_numpy(ticks, ~arrays.missing(column)).view(column.type)
