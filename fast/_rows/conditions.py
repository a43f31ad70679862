"""An SQL condition on rows, which DuckDB evaluates over our own batches, with no access to files or the network."""

import contextlib
import datetime as dt
import json
import threading
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from fast._base.errors import shown
from fast._base.messages import option
from fast._base.types import Flags

_SEALED: dict[str, Any] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "threads": 1,
}
_CLOCKS = {"current_date", "current_time", "current_timestamp", "localtime", "localtimestamp"}  # They parse as columns.
_FUNCTIONS = "SELECT DISTINCT stability, macro_definition FROM duckdb_functions() WHERE function_name = ?"
_REFUSED = {"SUBQUERY": "a subquery", "STAR": "*", "WINDOW": "a window function", "PARAMETER": "a parameter"}


class SqlCondition:
    """It is parsed at once, and checked against the columns' types at the first rows. A row where it is null fails."""

    def __init__(self, text: str, zone: dt.tzinfo | None) -> None:
        if not isinstance(text, str) or not text.strip():
            raise ValueError(option("where") + f" must be an SQL condition, such as amount > 0, not {shown(text)}")
        try:
            import duckdb
        except ImportError:
            raise ValueError(
                option("where") + " needs DuckDB. Install it with: pip install 'harmonic-sketch[duckdb]'"
            ) from None
        self.text, self._errors, self._lock = text, duckdb.Error, threading.Lock()
        self._connection = duckdb.connect(":memory:", config=_SEALED)
        self._run("SET TimeZone = ?", _zone_name(zone))
        parsed = self._parsed(f"SELECT {text}\n")
        (expression,) = parsed["statements"][0]["node"]["select_list"]
        names: dict[str, str] = {}
        self._nodes = list(_nodes(expression))
        for node in self._nodes:
            if node["class"] in _REFUSED:
                raise self._error(f"it may not hold {_REFUSED[node['class']]}")
            if node["class"] == "COLUMN_REF" and (name := ".".join(node["column_names"])).lower() not in _CLOCKS:
                node["column_names"] = [names.setdefault(name.lower(), name)]  # A field is read as a column.
        self.columns = tuple(names.values())
        self._sql = self._run("SELECT json_deserialize_sql(?)", json.dumps(parsed))[0][0].removeprefix("SELECT ")
        self._checked: set[pa.Schema] = set()

    def unsteady(self) -> str | None:
        """The name of something in it that depends on the clock or on chance, if there is one."""
        return self._unsteady(self._nodes, set())

    def _unsteady(self, nodes: Iterable[dict[str, Any]], met: set[str]) -> str | None:
        for node in nodes:
            name: str = node.get("function_name", ".".join(node.get("column_names", ()))).lower()
            arguments = len(node.get("arguments", node.get("children", ())))  # by DuckDB's version
            if name in _CLOCKS or (name, arguments) == ("age", 1):
                return name
            if node["class"] == "FUNCTION" and name not in met:
                met.add(name)
                for stability, macro in self._run(_FUNCTIONS, name):
                    inner = macro and json.loads(self._run("SELECT json_serialize_sql(?)", f"SELECT {macro}")[0][0])
                    # One with arguments that is consistent only within a query depends on the zone, which is fixed.
                    is_clock = stability and not arguments and (stability != "CONSISTENT" or "current" in name)
                    if stability == "VOLATILE" or is_clock or self._unsteady(_nodes(inner), met):
                        return name
        return None

    def accepts(self, kinds: Sequence[pa.DataType]) -> bool:
        """Whether it makes sense for columns of these types."""
        try:
            self.kept([pa.array([], kind) for kind in kinds], 0)
        except ValueError:
            return False
        return True

    def kept(self, columns: Sequence[pa.Array], rows: int) -> Flags:
        """Which rows pass, given the columns that it names."""
        typed = {name: column for name, column in zip(self.columns, columns, strict=True) if column.type != pa.null()}
        table = pa.table(typed or {"": pa.nulls(rows, pa.bool_())})
        nulls = "".join(f"NULL AS {_quoted(name)}, " for name in self.columns if name not in typed)
        with self._lock, self._explained():
            self._connection.register("batch", table)
            try:
                if table.schema not in self._checked:
                    self._run(f"SELECT {nulls} 1 FROM batch WHERE ({self._sql}) LIMIT 0")  # which refuses aggregates
                    self._checked.add(table.schema)
                found = pa.table(self._connection.sql(f"SELECT {nulls} ({self._sql}) FROM batch")).columns[-1]
            finally:
                self._connection.unregister("batch")
        if found.type != pa.bool_() and (found.null_count < rows or not nulls):
            raise self._error(f"it gives {found.type}, not true or false")
        return np.asarray(found.cast(pa.bool_()).fill_null(False))

    def _parsed(self, statement: str) -> Any:
        """The syntax tree, which must differ from that of `SELECT 1` in the one expression alone."""
        parsed, plain = (
            json.loads(self._run("SELECT json_serialize_sql(?)", sql)[0][0]) for sql in (statement, "SELECT 1")
        )
        if parsed["error"]:
            raise self._error(parsed["error_message"])
        node, model = parsed["statements"][0]["node"], plain["statements"][0]["node"]
        clauses = ("type", "modifiers", "where_clause", "group_expressions", "having", "qualify", "sample")
        is_plain = (
            all(node.get(clause) == model.get(clause) for clause in clauses) and node["from_table"]["type"] == "EMPTY"
        )
        if (
            len(parsed["statements"]) > 1
            or not is_plain
            or len(node["select_list"]) > 1
            or node["select_list"][0].get("alias")
        ):
            raise self._error("it must be one condition, such as amount > 0 AND country = 'NO'")
        return parsed

    def _run(self, sql: str, *parameters: str) -> Any:
        with self._explained():
            return self._connection.execute(sql, parameters).fetchall()

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (self._errors, OSError, pa.ArrowException) as error:  # Arrow passes on an error in a stream.
            raise self._error(_first_lines(error)) from None

    def _error(self, reason: str) -> ValueError:
        return ValueError(option("where") + f" cannot use {shown(self.text)}: {reason}")


def _nodes(tree: Any) -> Iterator[dict[str, Any]]:
    if isinstance(tree, dict) and "class" in tree:
        yield tree
    for child in tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else ():
        yield from _nodes(child)


def _zone_name(zone: dt.tzinfo | None) -> str:
    """DuckDB knows zones by name. The tz database has one for each offset of whole hours, with its sign reversed."""
    offset = (zone or dt.UTC).utcoffset(None)
    if offset is None:
        return str(zone)
    hours, rest = divmod(offset, dt.timedelta(hours=1))
    if rest:
        raise ValueError(
            option("where") + f" needs the zone's name, such as Asia/Kolkata, in place of the offset {zone}"
        )
    return f"Etc/GMT{-hours:+}"


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _first_lines(error: Exception) -> str:
    """What DuckDB says, without its pointer into our own statement."""
    return " ".join(str(error).split("\n\nLINE")[0].split("Candidate")[0].split())
