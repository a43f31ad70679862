"""Follow a Delta Lake table: add the files that its commits added, and subtract those that they removed.

A refresh reads only the new commits, and not the whole log, so its time does not grow with the table.
"""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import pyarrow as pa
from deltalake import Schema

from fast._base.objects import Location
from fast._following.followed import Followed, Json, Part, Parts, ScanAgain, read_by
from fast._following.parts import by_sign
from fast._reading import arrays
from fast._reading.faults import InputError
from fast._reading.formats import delta_log
from fast._reading.formats.delta import DeltaReader
from fast._reading.formats.delta_log import DataFile, Snapshot, SomeFiles
from fast._reading.sources.source import Source


@dataclass(frozen=True)
class _File:
    """A data file with one deletion vector or none, as an action of the log names it."""

    path: Location
    vector: tuple[Json, ...] | None
    size: int = field(compare=False)
    partition: Json = field(compare=False)
    #: A version at which it was part of the table.
    version: int = field(compare=False)


class DeltaLakeTable(Followed):
    """A position has a version, a digest of its commit, the table's columns, and the size of each live file."""

    kind = "delta"

    def __init__(self, source: Source) -> None:
        assert source.path is not None
        self._source, self._root = source, source.path.resolve()
        self.place = str(self._root)
        self._position: Json = None

    @cached_property
    def identity(self) -> Json:
        return self._latest.metadata.id

    def is_same(self, identity: Json, position: Json) -> bool:
        return self._still_has(position) or super().is_same(identity, position)

    def scan(self) -> Parts:
        latest = self._latest
        with delta_log.reading(self._source):
            self._position = {
                "version": latest.version,
                "commit": _digest(self._commit(latest.version)),
                "columns": _columns(latest.delta_schema, latest.metadata.partition_columns, latest.column_mapping),
                "files": {self._name(path): size for path, size in latest.sizes().items()},
            }
        yield Part([read_by(self._source, partial(DeltaReader, files=latest))])

    def changes(self, since: Json) -> Parts:
        position, net = since | {"files": dict(since["files"])}, Counter[_File]()
        with delta_log.reading(self._source):
            for version, commit in self._commits_after(since):
                position |= {"version": version, "commit": _digest(commit)}
                try:
                    net.update(self._applied(commit, position))
                except (LookupError, TypeError, ValueError):  # The scan will say what is wrong, if anything still is.
                    raise ScanAgain(f"the commit of version {version} cannot be read") from None
            signed = by_sign(net, lambda file: file.size, sum(position["files"].values()))
        for sign, files in signed.items():
            yield Part([read_by(self._source, partial(DeltaReader, files=self._readable(files, position)))], sign)
        self._position = position

    def position(self) -> Json:
        return self._position

    def describe(self, position: Json) -> str:
        return f"version {position['version']}"

    @cached_property
    def _latest(self) -> Snapshot:
        with delta_log.reading(self._source):
            return Snapshot(self._source)

    def _commits_after(self, since: Json) -> Iterator[tuple[int, bytes]]:
        version = since["version"]
        while (commit := self._commit(version + 1)) is not None:
            version += 1
            yield version, commit
        # Old commits are cleaned up first, so if that of the state is still there, then so were all the later ones.
        if self._still_has(since) and self._last_checkpoint() <= version:
            return
        if self._commit(since["version"]) is not None or self._latest.version < version:
            raise ScanAgain(f"its log no longer leads on from version {since['version']}")
        if self._latest.version > version:
            raise ScanAgain(f"its log no longer has the commits after version {version}")

    def _applied(self, commit: bytes, position: Json) -> Counter[_File]:
        """Bring a position's files up to a commit, and return what to add. A compaction changes no rows."""
        actions: dict[str, list[Json]] = defaultdict(list)
        for line in filter(bytes.strip, commit.splitlines()):
            for name, action in json.loads(line).items():
                actions[name] += [action] if action else []
        _check_same_table(actions, position["columns"])
        live, version, net = position["files"], position["version"], Counter[_File]()
        changes_rows = any(action.get("dataChange", True) for action in actions["remove"] + actions["add"])
        for sign, action in [(-1, one) for one in actions["remove"]] + [(+1, one) for one in actions["add"]]:
            path = delta_log.located(self._source, self._root, action["path"])
            name, vector = self._name(path), action.get("deletionVector")
            if changes_rows and (name in live) != (sign < 0):
                raise ScanAgain(f"version {version} adds a file that it had, or removes one that it had not")
            size = live.pop(name, 0) if sign < 0 else live.setdefault(name, action["size"])
            vector = (vector["pathOrInlineDv"], vector.get("offset")) if vector else None
            net[_File(path, vector, size, action.get("partitionValues"), version - (sign < 0))] += sign
        return net if changes_rows else Counter()

    def _readable(self, files: Sequence[_File], position: Json) -> SomeFiles:
        """Only deltalake can read a deletion vector, and for that it must load a whole version."""
        columns = position["columns"]
        schema = pa.schema(Schema.from_json(json.dumps(columns["schema"])).to_arrow())
        found, others = [], defaultdict(list)
        for file in files:
            if file.vector is None and (partition := _partition(file, schema, columns)) is not None:
                found.append(DataFile(file.path, partition, None))
            else:
                others[file.version].append(file.path)
        for version, paths in others.items():
            try:
                with delta_log.reading(self._source):
                    listed = {file.path: file for file in Snapshot(self._source, version).files()}
                found += [listed[path] for path in paths]
            except (InputError, KeyError):
                raise ScanAgain(f"version {version} can no longer be read") from None
        return SomeFiles(position["version"], schema, columns["mapping"], found)

    def _still_has(self, position: Json) -> bool:
        return position["commit"] is not None and _digest(self._commit(position["version"])) == position["commit"]

    def _commit(self, version: int) -> bytes | None:
        return self._log_file(f"{version:020}.json")

    def _last_checkpoint(self) -> int:
        try:
            return int(json.loads(self._log_file("_last_checkpoint") or b"")["version"])
        except (LookupError, TypeError, ValueError):  # It is only a hint.
            return -1

    def _log_file(self, name: str) -> bytes | None:
        try:
            return (self._root / "_delta_log" / name).read_bytes()
        except FileNotFoundError:
            return None

    def _name(self, path: Location) -> str | None:
        """A short name for a file, which stays the same if the table is moved."""
        depth = len(self._root.parts)
        parts = path.parts[depth:] if path.parts[:depth] == self._root.parts else path.parts
        return _digest("/".join(parts).encode(errors="surrogateescape"))


def _columns(schema: Schema, partitioned_by: Sequence[str], mapping: str) -> Json:
    return {"schema": json.loads(schema.to_json()), "partitions": list(partitioned_by), "mapping": mapping}


def _check_same_table(actions: Json, columns: Json) -> None:
    for action in actions["metaData"]:
        mapping = delta_log.mapping_mode(action.get("configuration") or {})
        if _columns(Schema.from_json(action["schemaString"]), action["partitionColumns"], mapping) != columns:
            raise ScanAgain("its columns have changed")
    if any(delta_log.unknown_features(action.get("readerFeatures") or ()) for action in actions["protocol"]):
        raise ScanAgain("its protocol has changed")


def _partition(file: _File, schema: pa.Schema, columns: Json) -> dict[str, pa.Array] | None:
    """The values of a file's partition columns, if its action has them, and each has a type with one spelling."""
    values = {}
    for name in columns["partitions"]:
        kind = schema.field(name).type
        is_plain = pa.types.is_integer(kind) or kind in (pa.string(), pa.date32())
        if not is_plain or columns["mapping"] != "none" or name not in (file.partition or ()):
            return None
        try:
            values[name] = arrays.from_texts([(file.partition[name] or "").encode() or None]).cast(kind)
        except pa.ArrowInvalid:
            return None
    return values


def _digest(data: bytes | None) -> str | None:
    return None if data is None else hashlib.sha256(data).hexdigest()[:16]
