"""Delta Lake tables as other engines leave them. Each test writes the log itself, after the protocol's spec."""

import datetime as dt
import json
import struct
import zlib
from decimal import Decimal
from pathlib import Path
from urllib.parse import quote

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import write_deltalake

import fast
from conformance.project.cli.helpers import built, failure, sketch_of, whole_rows, write
from fast._reading.formats.choice import open_reader
from fast._reading.options import Options, Query
from fast._reading.sources.source import Source


def struct_of(metadata=None, **types):
    marks = metadata or {}
    fields = [{"name": k, "type": kind, "nullable": True, "metadata": marks.get(k, {})} for k, kind in types.items()]
    return {"type": "struct", "fields": fields}


def list_of(kind):
    return {"type": "array", "elementType": kind, "containsNull": True}


def data_file(name, table, root="lake", footer=None, **action):
    path = Path(root, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    with pq.ParquetWriter(path, table.schema, store_schema=False) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata(footer or {})
    fixed = {"size": path.stat().st_size, "modificationTime": 0, "dataChange": True}
    return {"path": quote(name), "partitionValues": {}, **fixed, **action}


def lake(schema, *files, root="lake", features=(), by=(), settings=None):
    protocol = {"minReaderVersion": 3, "minWriterVersion": 7, "readerFeatures": features, "writerFeatures": features}
    described = {"id": "t", "format": {"provider": "parquet", "options": {}}, "schemaString": json.dumps(schema)}
    actions = [
        {"protocol": protocol},
        {"metaData": described | {"partitionColumns": by, "configuration": settings or {}}},
        *({"add": file} for file in files),
    ]
    write(f"{root}/_delta_log/{0:020}.json", "\n".join(map(json.dumps, actions)))
    return root


def rows_of(root):
    return sorted(pa.table(fast.read(root)).to_pylist(), key=str)


def test_dates_in_sparks_legacy_calendar_are_those_that_spark_reads():
    stored, meant = dt.date(1500, 1, 10), dt.date(1500, 1, 1)
    table = pa.table({"day": [stored], "days": [[None, stored]]})
    old = data_file("old.parquet", table, footer={"org.apache.spark.version": "2.4.8"})
    lake(struct_of(day="date", days=list_of("date")), old, data_file("new.parquet", table))
    assert rows_of("lake") == [{"day": day, "days": [None, day]} for day in (meant, stored)]


def test_an_empty_partition_value_is_null():
    files = [data_file(f"p={p}/a.parquet", pa.table({"v": [1]}), partitionValues={"p": p}) for p in ("", "a b%41")]
    lake(struct_of(p="string", v="long"), *files, by=["p"])
    assert rows_of("lake") == [{"p": "a b%41", "v": 1}, {"p": None, "v": 1}]
    assert built("lake -k p") == sketch_of(["a b%41"])


def test_names_match_in_any_case_and_a_missing_column_is_null():
    pairs = pa.array([[("a", {"X": 4})]], pa.map_(pa.string(), pa.struct([("X", pa.int64())])))
    file = data_file("a.parquet", pa.table({"K": [1], "S": [{"X": 2}], "L": [[{"X": 3}]], "M": pairs}))
    inner = struct_of(x="long", y="string")
    mapped = {"type": "map", "keyType": "string", "valueType": inner, "valueContainsNull": True}
    lake(struct_of(k="long", s=inner, l=list_of(inner), m=mapped, new="date"), file)
    s, item, value = ({"x": x, "y": None} for x in (2, 3, 4))
    assert rows_of("lake") == [{"k": 1, "s": s, "l": [item], "m": [("a", value)], "new": None}]


@pytest.mark.parametrize("features", [["typeWidening"], ["typeWidening", "deletionVectors"]])
def test_a_widened_type_is_read(features):
    narrow = pa.table({"n": pa.array([7], pa.int16()), "x": pa.array([0.5], pa.float32()), "d": [Decimal("1.5")]})
    lake(struct_of(n="long", x="double", d="decimal(12,4)"), data_file("a.parquet", narrow), features=features)
    assert rows_of("lake") == [{"n": 7, "x": 0.5, "d": Decimal("1.5")}]


@pytest.mark.parametrize("mode", ["name", "id"])
def test_mapped_columns_are_read_by_their_stored_names_or_ids(mode):
    marks = {
        name: {"delta.columnMapping.id": number, "delta.columnMapping.physicalName": stored}
        for name, number, stored in (("a", 1, "b"), ("b", 2, "a"))
    }
    names = "ba" if mode == "name" else "xy"
    fields = [
        pa.field(name, pa.int64(), metadata={"PARQUET:field_id": id_}) for name, id_ in zip(names, "12", strict=True)
    ]
    file = data_file("a.parquet", pa.table([[1], [2]], schema=pa.schema(fields)))
    settings = {"delta.columnMapping.mode": mode, "delta.columnMapping.maxColumnId": "2"}
    lake(struct_of(marks, a="long", b="long"), file, features=["columnMapping"], settings=settings)
    assert rows_of("lake") == [{"a": 1, "b": 2}]


@pytest.mark.parametrize("root", ["lake", "100%41 #1"])
def test_a_deletion_vector_removes_its_rows(root):
    # A Roaring bitmap of the rows 1 and 3, in the file that the UUID of zeros names.
    bitmap = struct.pack("<IQIIIHHIHH", 1681511377, 1, 0, 12346, 1, 0, 1, 16, 1, 3)
    name = f"{root}/deletion_vector_00000000-0000-0000-0000-000000000000.bin"
    write(name, b"\1" + struct.pack(">I", len(bitmap)) + bitmap + struct.pack(">I", zlib.crc32(bitmap)))
    vector = {"storageType": "u", "pathOrInlineDv": "0" * 20, "offset": 1, "sizeInBytes": len(bitmap), "cardinality": 2}
    table, stats = pa.table({"k": range(6)}), json.dumps({"numRecords": 6})
    files = (
        data_file("a%20 b/f.parquet", table, root, deletionVector=vector, stats=stats),
        data_file("f.parquet", table, root),
    )
    lake(struct_of(k="long"), *files, root=root, features=["deletionVectors"])
    assert whole_rows(fast.read(root)) == sketch_of([0, 2, 4, 5, *range(6)])


def test_an_unknown_feature_or_a_missing_file_is_refused():
    file = data_file("a.parquet", pa.table({"k": [1]}))
    assert "teleporting" in failure(f"estimate {lake(struct_of(k='long'), file, features=['teleporting'])}")
    Path("lake/a.parquet").unlink()
    assert "a.parquet: No such file" in failure(f"estimate {lake(struct_of(k='long'), file)}")


def test_a_run_keeps_to_one_version_and_the_next_takes_the_latest():
    write_deltalake("lake", pa.table({"k": [1]}))
    source = Source("lake", print, kind="delta")
    open_reader(source.reopened(), Query(), Options())
    write_deltalake("lake", pa.table({"k": [2]}), mode="append")
    assert open_reader(source.reopened(), Query(), Options()).describe()["version"] == 0
    source.renew()
    assert open_reader(source.reopened(), Query(), Options()).describe()["version"] == 1
