"""One version of a Delta Lake table, as its log describes it."""

import re
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import pyarrow as pa
from deltalake import DeltaTable

from fast._reading import arrays
from fast._reading.arrays import Mask
from fast._reading.faults import listed
from fast._reading.sources.file_uris import path_of_uri
from fast._reading.sources.source import Source

_KNOWN_FEATURES = re.compile(
    r"(columnMapping|deletionVectors|timestampNtz|typeWidening|v2Checkpoint|vacuumProtocolCheck|variantType)(-?preview)?",
    re.IGNORECASE,
)


class DataFile(NamedTuple):
    path: Path
    #: The value of each partition column, as an array of one row.
    partition: Mapping[str, pa.Array]
    #: Which rows are not deleted, if any are. Rows past its end are kept.
    kept: Mask | None


class Snapshot:
    """The latest version at the time that this is made."""

    def __init__(self, source: Source) -> None:
        assert source.path is not None
        self._source = source
        self._root = source.path.resolve()
        self._opened_root = self._plain_alias() if re.search(r"[%#?\[\]^|]", str(self._root)) else self._root
        self._table = DeltaTable(self._opened_root)
        self._features = self._table.protocol().reader_features or []
        if unknown := [name for name in self._features if not _KNOWN_FEATURES.fullmatch(name)]:
            raise source.error(f"this Delta Lake table uses {listed(unknown)}, which cannot be read here.")
        self.version = self._table.version()
        self.schema = pa.schema(self._table.schema().to_arrow())
        self.column_mapping = self._table.metadata().configuration.get("delta.columnMapping.mode", "none").lower()

    def files(self) -> Iterator[DataFile]:
        actions = pa.table(self._table.get_add_actions())
        paths = [self._located(uri) for uri in actions["path"].to_pylist()]
        vectors = self._deletion_vectors(actions)
        if lost := vectors.keys() - set(paths):
            raise self._source.error(f"the log deletes rows of {min(lost)}, which is not one of its files.")
        partitions = {
            name: arrays.single(actions["partition"]).field(name).cast(self.schema.field(name).type)
            for name in (self._table.metadata().partition_columns if paths else ())
        }
        for row, path in enumerate(paths):
            kept = arrays.to_mask(vectors[path]) if len(vectors.get(path, ())) else None
            yield DataFile(path, {name: values[row : row + 1] for name, values in partitions.items()}, kept)

    def _deletion_vectors(self, actions: pa.Table) -> dict[Path, pa.Array]:
        has_none = "deletion_vector" in actions.column_names and actions["deletion_vector"].null_count == len(actions)
        if has_none or "deletionVectors" not in self._features:
            return {}
        vectors = pa.table(self._table.deletion_vectors())
        rows = zip(vectors["filepath"].to_pylist(), vectors["selection_vector"], strict=True)
        return {self._located(uri): vector.values for uri, vector in rows}

    def _located(self, uri: str) -> Path:
        """A file is named relative to the table, or by a whole URI, as in a shallow clone."""
        if (local := path_of_uri(uri)) is None and "://" in uri:
            raise self._source.error("this Delta Lake table has files that are not on this machine.")
        path = self._opened_root / (local or unquote(uri))
        return self._root / path.relative_to(self._opened_root) if path.is_relative_to(self._opened_root) else path

    def _plain_alias(self) -> Path:
        """deltalake takes a path for a URL, and `%41` in it for `A`. Show it the log under a plainer name."""
        alias = Path(tempfile.mkdtemp()).resolve()
        weakref.finalize(self, shutil.rmtree, alias, ignore_errors=True)
        for entry in self._root.iterdir():
            if entry.suffix != ".parquet":
                (alias / entry.name).symlink_to(entry, entry.is_dir())
        return alias
