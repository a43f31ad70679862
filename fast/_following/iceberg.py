"""Follow an Iceberg table: add the files that its snapshots gained, and subtract those that they lost."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

from pyiceberg.manifest import ManifestContent, ManifestEntryStatus, ManifestFile
from pyiceberg.table import FileScanTask
from pyiceberg.table.snapshots import Operation, Snapshot

from fast._following.followed import Followed, Json, Part, Parts, ScanAgain, read_by
from fast._following.parts import by_sign
from fast._reading.faults import InputError
from fast._reading.formats import iceberg
from fast._reading.formats.iceberg import IcebergReader
from fast._reading.sources.source import Source

#: A data file's path, then those of the files that delete some of its rows.
_File = tuple[str, ...]
#: So many commits are read one by one. Of a longer run only the ends are, since each commit lists all the manifests.
_FEW_COMMITS = 8
_SIGNS = {ManifestEntryStatus.ADDED: +1, ManifestEntryStatus.DELETED: -1}


class IcebergTable(Followed):
    """A position has a snapshot, and the table's columns."""

    kind = "iceberg"

    def __init__(self, source: Source) -> None:
        self._source, self._table = source, iceberg.opened(source)
        self._current = self._table.current_snapshot()
        self._lists: dict[int, Sequence[ManifestFile]] = {}
        self.place = str(source.path.resolve().parent) if source.path else source.name
        self.identity = str(self._table.metadata.table_uuid)

    def scan(self) -> Parts:
        yield Part([read_by(self._source, partial(IcebergReader, table=self._table))])

    def changes(self, since: Json) -> Parts:
        now = self.position()
        if since["columns"] != now["columns"] or since["names"] not in (None, now["names"]):
            raise ScanAgain("its columns have changed")
        if since["snapshot"] == now["snapshot"]:
            return
        old = None if since["snapshot"] is None else self._table.snapshot_by_id(int(since["snapshot"]))
        if old is None and since["snapshot"] is not None:
            raise ScanAgain(f"it no longer has snapshot {since['snapshot']}")
        net, tasks = Counter[_File](), {}
        try:
            with iceberg.reading(self._source):
                for before, after in self._spans(old):
                    for sign, task in self._difference(before, after):
                        deletes = sorted(file.file_path for file in task.delete_files)
                        tasks[name := (task.file.file_path, *deletes)] = task
                        net[name] += sign
                whole = self._rows(self._current)
        except InputError as error:
            raise ScanAgain(f"its changes cannot be read ({error})") from None
        for sign, names in by_sign(net, lambda name: tasks[name].file.record_count, whole).items():
            reader = partial(IcebergReader, table=self._table, files=[tasks[name] for name in names])
            yield Part([read_by(self._source, reader)], sign)

    def position(self) -> Json:
        return {
            "snapshot": self._current and str(self._current.snapshot_id),
            "columns": self._table.schema().model_dump(mode="json")["fields"],
            "names": self._table.properties.get("schema.name-mapping.default"),
        }

    def describe(self, position: Json) -> str:
        return "its start" if position["snapshot"] is None else f"snapshot {position['snapshot']}"

    def _spans(self, old: Snapshot | None) -> Iterator[tuple[Snapshot | None, Snapshot | None]]:
        """Pairs of snapshots whose differences add up to the change since `old`. They pass over compactions."""
        known = {snapshot.snapshot_id: snapshot for snapshot in self._table.snapshots()}
        line = [self._current]
        while (last := line[-1]) is not None and (old is None or last.snapshot_id != old.snapshot_id):
            line.append(known.pop(last.parent_snapshot_id or -1, None))
        end = self._current
        for child, parent in pairwise(line if line[-1] is old else ()):  # After a rollback there is no such line.
            is_compaction = parent and child and child.summary and child.summary.operation == Operation.REPLACE
            if is_compaction or len(line) <= _FEW_COMMITS:
                yield (child if is_compaction else parent), end
                end = parent
        yield old, end

    def _difference(self, before: Snapshot | None, after: Snapshot | None) -> Iterator[tuple[int, FileScanTask]]:
        """With no files of deletes, a manifest that both have need not be read."""
        if before is after:
            return
        old, new = self._manifests(before), self._manifests(after)
        if any(manifest.content == ManifestContent.DELETES for manifest in (*old, *new)):
            for sign, snapshot in ((-1, before), (+1, after)):
                yield from ((sign, task) for task in iceberg.files_of(self._source, self._table, snapshot))
            return
        if before and after and (stated := self._stated(before, after)) is not None:
            yield from stated
            return
        net = Counter(new)
        net.subtract(old)
        for manifest, sign in net.items():
            for entry in manifest.fetch_manifest_entry(self._table.io) if sign else ():
                yield sign, FileScanTask(entry.data_file)

    def _stated(self, parent: Snapshot, child: Snapshot) -> list[tuple[int, FileScanTask]] | None:
        """The files that one commit says it added and deleted, if they account for its change in the number of rows."""
        if child.parent_snapshot_id != parent.snapshot_id:
            return None
        found = [
            (_SIGNS[entry.status], FileScanTask(entry.data_file))
            for manifest in self._manifests(child)
            if manifest.added_snapshot_id == child.snapshot_id
            and (manifest.added_files_count, manifest.deleted_files_count) != (0, 0)
            for entry in manifest.fetch_manifest_entry(self._table.io, discard_deleted=False)
            if entry.status in _SIGNS and entry.snapshot_id in (None, child.snapshot_id)
        ]
        change = sum(sign * task.file.record_count for sign, task in found)
        return found if found and change == self._rows(child) - self._rows(parent) else None

    def _manifests(self, snapshot: Snapshot | None) -> Sequence[ManifestFile]:
        if snapshot is not None and snapshot.snapshot_id not in self._lists:
            self._lists[snapshot.snapshot_id] = snapshot.manifests(self._table.io)
        return self._lists[snapshot.snapshot_id] if snapshot else []

    def _rows(self, snapshot: Snapshot | None) -> int:
        """The rows in its data files, deleted or not. The format's first version need not list the numbers."""
        rows = 0
        for manifest in self._manifests(snapshot):
            if manifest.added_rows_count is None or manifest.existing_rows_count is None:
                rows += sum(entry.data_file.record_count for entry in manifest.fetch_manifest_entry(self._table.io))
            elif manifest.content == ManifestContent.DATA:
                rows += manifest.added_rows_count + manifest.existing_rows_count
        return rows
