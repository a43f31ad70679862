"""Read the live rows of an Iceberg table, through PyIceberg, one data file at a time."""

import gzip
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pyarrow as pa
from pyiceberg.catalog import load_catalog
from pyiceberg.catalog.noop import NoopCatalog
from pyiceberg.expressions import AlwaysTrue
from pyiceberg.io import load_file_io
from pyiceberg.io.pyarrow import ArrowScan, schema_to_pyarrow
from pyiceberg.manifest import DataFileContent, ManifestContent
from pyiceberg.schema import Schema
from pyiceberg.table import FileScanTask, StaticTable, Table
from pyiceberg.table.metadata import TableMetadataUtil
from pyiceberg.table.snapshots import Snapshot
from pyiceberg.utils.config import Config

from fast._base import objects
from fast._reading.faults import InputError
from fast._reading.formats.reader import Chunk
from fast._reading.formats.typed import TypedReader, numbered
from fast._reading.sources.source import Source
from fast._reading.sources.uris import CATALOG


class IcebergReader(TypedReader):
    def __init__(self, source: Source, table: Table | None = None, files: Sequence[FileScanTask] | None = None) -> None:
        """By default it reads all the files of the snapshot that the run began with."""
        if table is None and "iceberg" not in source.pinned:
            source.pinned["iceberg"] = opened(source)
        self._table: Table = table or source.pinned["iceberg"]
        self._files = files
        with reading(source):
            self._schema = schema_to_pyarrow(self._table.schema(), include_field_ids=False)
        super().__init__(source, self._schema)

    def describe(self) -> dict[str, object]:
        return super().describe() | {"snapshot": str(self._table.metadata.current_snapshot_id or "none")}

    def read(self, places: Sequence[int]) -> Iterator[Chunk]:
        return numbered(self._batches(places))

    def _batches(self, places: Sequence[int]) -> Iterator[list[pa.Array]]:
        table, kinds = self._table, [self._schema.field(place).type for place in places]
        with reading(self.source):
            wanted = Schema(*(table.schema().fields[place] for place in places))
            scan = ArrowScan(table.metadata, table.io, wanted, AlwaysTrue())
            for file in files_of(self.source, table, table.current_snapshot()) if self._files is None else self._files:
                for batch in scan.to_record_batches([file]):  # Given several, it would read them all ahead.
                    yield [column.cast(kind) for column, kind in zip(batch.columns, kinds, strict=True)]


def opened(source: Source) -> Table:
    """The table as its metadata file describes it, or as its catalog now does."""
    if source.path is not None:
        if not source.path.is_file():
            raise source.error("No such file.")
        with reading(source):
            return _static_table(source.path.resolve())
    name, _, identifier = source.name.removeprefix(CATALOG).partition("/")
    if not name or "." not in identifier:
        raise source.error(f"name an Iceberg table as {CATALOG}CATALOG/NAMESPACE.TABLE.")
    with reading(source):
        own = Config().get_catalog_config(name)
    if not own:
        raise source.error(
            f"PyIceberg knows no catalog {name!r}. Describe it in .pyiceberg.yaml, or in variables such as "
            f"PYICEBERG_CATALOG__{name.upper()}__URI."
        )
    with reading(source):
        # A catalog in SQL would otherwise create its own tables where it finds none.
        catalog = load_catalog(name, **{**objects.iceberg_properties(), "init_catalog_tables": "false", **own})  # type: ignore[arg-type]
        try:
            table = catalog.load_table(identifier)
        except BaseException:
            catalog.close()
            raise
    weakref.finalize(table, catalog.close)
    return table


def files_of(source: Source, table: Table, snapshot: Snapshot | None) -> list[FileScanTask]:
    """A snapshot's data files, each with the files that delete some of its rows."""
    if snapshot is None:
        return []
    for manifest in snapshot.manifests(table.io):
        entries = manifest.fetch_manifest_entry(table.io) if manifest.content == ManifestContent.DELETES else []
        if any(entry.data_file.content == DataFileContent.EQUALITY_DELETES for entry in entries):
            raise source.error(
                "this Iceberg table has equality deletes, which PyIceberg cannot apply. "
                "Compact it first, as with Spark's rewrite_data_files."
            )
    return list(table.scan(snapshot_id=snapshot.snapshot_id).plan_files())


@contextmanager
def reading(source: Source) -> Iterator[None]:
    """PyIceberg's errors share no base class, and it passes on those of each catalog's own library."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:300] or type(error).__name__
        raise source.error(f"this Iceberg table cannot be read ({cause}).") from None


def _static_table(path: objects.Location) -> Table:
    """PyIceberg takes a name for a URL, and tells a compressed file by only one of its two suffixes."""
    data, properties = path.read_bytes(), objects.iceberg_properties()
    metadata = TableMetadataUtil.parse_raw(
        (gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data).decode("utf-8-sig")
    )
    io = load_file_io(properties, metadata.location)
    return StaticTable(("static", path.name), metadata, str(path), io, NoopCatalog("static"))
