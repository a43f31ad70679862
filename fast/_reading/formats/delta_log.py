"""One version of a Delta Lake table, as its log describes it."""

import re
import shutil
import tempfile
import weakref
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote

import pyarrow as pa
from deltalake import DeltaTable
from deltalake.exceptions import DeltaError

from fast._base import objects
from fast._base.objects import Location
from fast._reading import arrays
from fast._reading.arrays import Mask
from fast._reading.faults import listed
from fast._reading.formats.typed import blaming
from fast._reading.sources.file_uris import path_of_uri
from fast._reading.sources.source import Source

_KNOWN_FEATURES = re.compile(
    r"(columnMapping|deletionVectors|timestampNtz|typeWidening|v2Checkpoint|vacuumProtocolCheck|variantType)(-?preview)?",
    re.IGNORECASE,
)


class DataFile(NamedTuple):
    path: Location
    #: The value of each partition column, as an array of one row.
    partition: Mapping[str, pa.Array]
    #: Which rows are not deleted, if any are. Rows past its end are kept.
    kept: Mask | None


class SomeFiles(NamedTuple):
    """Files that belong to a table, or once did, and the columns that it has at `version`."""

    version: int
    schema: pa.Schema
    column_mapping: str
    listed: Sequence[DataFile]

    def files(self) -> Iterator[DataFile]:
        return iter(self.listed)


def reading(source: Source) -> AbstractContextManager[None]:
    return blaming(source, "this Delta Lake table cannot be read", DeltaError)


def unknown_features(features: Iterable[str]) -> list[str]:
    return [name for name in features if not _KNOWN_FEATURES.fullmatch(name)]


def mapping_mode(configuration: Mapping[str, str]) -> str:
    return configuration.get("delta.columnMapping.mode", "none").lower()


def located(source: Source, root: Location, uri: str) -> Location:
    """A file is named relative to the table, or by a whole URI, as in a shallow clone."""
    if (local := path_of_uri(uri)) is not None or uri.startswith("/"):
        return Path(local or unquote(uri))
    if "://" not in uri:
        return root / unquote(uri)
    if not objects.is_object(uri) or isinstance(root, Path):
        raise source.error("this Delta Lake table has files that are not on this machine.")
    return objects.path_of(unquote(uri))


class Snapshot:
    """One version: by default, the latest at the time that this is made."""

    def __init__(self, source: Source, version: int | None = None) -> None:
        assert source.path is not None
        self._source = source
        self._root = source.path.resolve()
        self._opened_root: Location = self._root
        if isinstance(self._root, Path):
            if re.search(r"[%#?\[\]^|]", str(self._root)):
                self._opened_root = self._plain_alias(self._root)
            self._table = DeltaTable(self._opened_root, version)
        else:
            self._table = DeltaTable(quote(str(self._root), safe="/:="), version, objects.deltalake_options())
        self._features = self._table.protocol().reader_features or []
        if unknown := unknown_features(self._features):
            raise source.error(f"this Delta Lake table uses {listed(unknown)}, which cannot be read here.")
        self.version = self._table.version()
        self.metadata, self.delta_schema = self._table.metadata(), self._table.schema()
        self.schema = pa.schema(self.delta_schema.to_arrow())
        self.column_mapping = mapping_mode(self.metadata.configuration)

    def sizes(self) -> dict[Location, int]:
        """The size of each file in bytes."""
        actions = pa.table(self._table.get_add_actions())
        return dict(
            zip(map(self._located, actions["path"].to_pylist()), actions["size_bytes"].to_pylist(), strict=True)
        )

    def files(self) -> Iterator[DataFile]:
        actions = pa.table(self._table.get_add_actions())
        paths = [self._located(uri) for uri in actions["path"].to_pylist()]
        vectors = self._deletion_vectors(actions)
        if lost := vectors.keys() - set(paths):
            raise self._source.error(f"the log deletes rows of {min(map(str, lost))}, which is not one of its files.")
        partitions = {
            name: arrays.single(actions["partition"]).field(name).cast(self.schema.field(name).type)
            for name in (self.metadata.partition_columns if paths else ())
        }
        for row, path in enumerate(paths):
            kept = arrays.to_mask(vectors[path]) if len(vectors.get(path, ())) else None
            yield DataFile(path, {name: values[row : row + 1] for name, values in partitions.items()}, kept)

    def _deletion_vectors(self, actions: pa.Table) -> dict[Location, pa.Array]:
        has_none = "deletion_vector" in actions.column_names and actions["deletion_vector"].null_count == len(actions)
        if has_none or "deletionVectors" not in self._features:
            return {}
        vectors = pa.table(self._table.deletion_vectors())
        rows = zip(vectors["filepath"].to_pylist(), vectors["selection_vector"], strict=True)
        return {self._located(uri): vector.values for uri, vector in rows}

    def _located(self, uri: str) -> Location:
        path = located(self._source, self._opened_root, uri)
        if self._opened_root is self._root or not (isinstance(path, Path) and isinstance(self._opened_root, Path)):
            return path
        return self._root / path.relative_to(self._opened_root) if path.is_relative_to(self._opened_root) else path

    def _plain_alias(self, root: Path) -> Path:
        """deltalake takes a path for a URL, and `%41` in it for `A`. Show it the log under a plainer name."""
        alias = Path(tempfile.mkdtemp()).resolve()
        weakref.finalize(self, shutil.rmtree, alias, ignore_errors=True)
        for entry in root.iterdir():
            if entry.suffix != ".parquet":
                (alias / entry.name).symlink_to(entry, entry.is_dir())
        return alias
