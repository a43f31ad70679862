"""Read a table or a query's result from a PostgreSQL server, through ADBC."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from fast._base import arrow
from fast._base.messages import option
from fast._reading import arrays
from fast._reading.faults import listed, quoted
from fast._reading.formats import numerics, tables
from fast._reading.formats.postgresql_sessions import SETTINGS, Session, session
from fast._reading.formats.reader import Chunk
from fast._reading.formats.tables import TableName
from fast._reading.formats.typed import TypedReader, numbered
from fast._reading.options import Options
from fast._reading.sources.source import Source

_TABLES = """
SELECT nspname::text, relname::text, pg_table_is_visible(class.oid), class.oid::int8
FROM pg_class AS class JOIN pg_namespace AS space ON space.oid = relnamespace
WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname NOT IN ('pg_catalog', 'information_schema')
ORDER BY 1, 2
"""
_GENERATED = """
SELECT attname::text FROM pg_attribute AS attribute
WHERE attrelid = {} AND NOT attisdropped AND row_to_json(attribute) ->> 'attgenerated' <> '' ORDER BY attnum
"""
_HEIRS = """
SELECT relname::text FROM pg_inherits JOIN pg_class AS class ON class.oid = inhrelid
WHERE inhparent = {} AND NOT relispartition ORDER BY 1
"""
# The driver gives these their own values. Any other type is read as the text that COPY would write.
_PLAIN = set("bool int2 int4 int8 float4 float8 text varchar bpchar bytea date time timestamp timestamptz uuid".split())  # noqa: SIM905
_BATCH_BYTES = 4 << 20
# PostgreSQL counts from 2000. The driver adds the difference to its infinities too, and they wrap.
_DAYS_TO_2000 = 10_957
# The driver would flatten an array, and number it from 1. A time past the last of Arrow's would wrap.
_ARRAY_LIMITS = {
    "array_ndims({0}) > 1": "an array of arrays",
    "array_lower({0}, 1) <> 1": "an array whose subscripts do not start at 1",
}
_TOO_LATE = "{0} >= '294247-01-10 04:00:54.775807Z' AND {0} < 'infinity'"
_MAY_USE_A_ZONE = re.compile(r"(?i)\b(date\w*|time\w*|current_\w+|localtime\w*|now|extract|to_char)\b|'\d{4}-\d\d")


class PostgresqlReader(TypedReader):
    def __init__(self, source: Source, options: Options) -> None:
        self.source, self._given = source, (options.sql, options.table)
        with session(self.source, self._given) as opened:
            found = [] if options.sql is not None else opened.rows(_TABLES)
            oids = {TableName((schema, name), is_visible): oid for schema, name, is_visible, oid in found}
            self.select, table = tables.statement(source, options, lambda: list(oids))
            #: That of the table, unless a query is read.
            self.oid = oids[table] if table else None
            self._fields = opened.locked_schema(self.select)
            self._spelled = [not _is_plain(field) for field in self._fields]
            self.dump_cautions = [*self._respelled(opened), *(_left_out_of_copy(opened, self.oid) if self.oid else ())]
            if (zone := opened.overridden.get("TimeZone")) and _MAY_USE_A_ZONE.search(options.sql or ""):
                source.note(f"the query runs in UTC. For the database's own days and hours, use AT TIME ZONE '{zone}'.")
        self.schema = pa.schema(
            pa.field(field.name, pa.string()) if spelled else field
            for field, spelled in zip(self._fields, self._spelled, strict=True)
        )
        super().__init__(source, self.schema)

    def read(self, places: Sequence[int]) -> Iterator[Chunk]:
        return numbered(self._batches(places))

    def _batches(self, places: Sequence[int]) -> Iterator[list[pa.Array]]:
        aliases = ", ".join(f"c{place}" for place in range(len(self.schema)))
        # A cast to text would not do: it adds a mask to an address, for one.
        values = [
            f"CASE num_nulls(c{at}) WHEN 0 THEN concat(c{at}) END" if self._spelled[at] else f"c{at}" for at in places
        ]
        limits = [(at, test, what) for at in places for test, what in _limits(self.schema.field(at).type).items()]
        if limits:
            cases = (f"WHEN {test.format(f'c{at}')} THEN {number}" for number, (at, test, _) in enumerate(limits))
            values.append(f"CASE {' '.join(cases)} END")
        with session(self.source, self._given) as opened, opened.cursor() as cursor:
            if not opened.locked_schema(self.select).equals(self._fields, check_metadata=True):
                raise self.source.error(tables.COLUMNS_CHANGED)
            cursor.adbc_statement.set_options(**{"adbc.postgresql.batch_size_hint_bytes": str(_BATCH_BYTES)})
            cursor.execute(f"SELECT {', '.join(values)} FROM ({self.select}) AS given({aliases})")
            for batch in cursor.fetch_record_batch():
                if limits and len(broken := batch.columns[-1].drop_null()):
                    at, _, what = limits[broken[0].as_py()]
                    cause = f"column {quoted(self.names[at])} holds {what}. "
                    raise self.source.error(cause + "Cast it to text in a " + option("query") + ".")
                yield list(map(_with_infinities, batch.columns[: len(places)]))

    def _respelled(self, opened: Session) -> Iterator[str]:
        """A dump that was made with the database's own settings spells the same values otherwise."""
        names = [field.name for field, spelled in zip(self._fields, self._spelled, strict=True) if spelled]
        if names and opened.overridden:
            settings = " ".join(f"SET {name} = '{SETTINGS[name][0]}';" for name in opened.overridden)
            yield f"the text of {listed(names, most=5)} can depend on settings. Make a dump after: {settings}"


def _left_out_of_copy(opened: Session, oid: int) -> Iterator[str]:
    remedy = "To dump all that is read here, use COPY (SELECT * FROM table)."
    if names := [name for (name,) in opened.rows(_GENERATED.format(oid))]:
        yield f"COPY of a table leaves out its generated columns, here {listed(names, most=5)}. {remedy}"
    if names := [name for (name,) in opened.rows(_HEIRS.format(oid))]:
        yield f"COPY of a table leaves out the tables that inherit from it, here {listed(names, most=5)}. {remedy}"


def _is_plain(field: pa.Field) -> bool:
    name = (field.metadata or {}).get(b"POSTGRESQL:type", b"").decode()
    name, kind = (name.removeprefix("_"), field.type.value_type) if pa.types.is_list(field.type) else (name, field.type)
    # A user's type, or a table's, may have the name of one that is built in.
    is_own = pa.types.is_nested(kind) or isinstance(kind, pa.OpaqueType)
    return (name in _PLAIN and not is_own) or numerics.is_numeric(field.type)


def _limits(kind: pa.DataType) -> dict[str, str]:
    """Return SQL tests for the values that the driver would misread, each with what it finds."""
    late = "a time after the year 294246"
    if not pa.types.is_list(kind):
        return {_TOO_LATE: late} if pa.types.is_timestamp(kind) else {}
    in_items = f"EXISTS (SELECT FROM unnest({{0}}) AS item WHERE {_TOO_LATE.format('item')})"
    return _ARRAY_LIMITS | ({in_items: late} if pa.types.is_timestamp(kind.value_type) else {})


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
