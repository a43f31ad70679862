"""Change feeds give the sketch of the table that they leave behind, or stop and name the cause."""

import base64
import datetime as dt
import json
import pickle
import random
import uuid
from contextlib import closing
from decimal import Decimal

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import fast
from conformance.project.cli.helpers import BLOCK_SIZES, built, failure, printed, run, sketch_of, whole_rows, write
from fast._reading.changes import replays
from fast._reading.datasets.dataset import Dataset
from fast._reading.options import Options, Query
from fast._reading.remarks import Remarks
from fast._reading.sources.source import Source

ANN, BO, CY = ({"id": id, "name": name, "age": 30 + id} for id, name in enumerate(["ann", "bo", "cy"], 1))
FEED = "id,_change_type,_commit_version\n1,insert,0\n2,insert,0\n1,update_preimage,1\n3,update_postimage,1\n"


def event(op, before=None, after=None, lsn=None, table="users", **source):
    source |= {"db": "shop", "schema": "public", "table": table, "lsn": lsn}
    return {"before": before, "after": after, "source": source, "op": op, "ts_ms": 1}


def lines(*events):
    return "".join(json.dumps(one) + "\n" for one in events)


def feed(*events, name="events.jsonl"):
    return f"{write(name, lines(*events))} --changes"


def rows(*kept):
    return whole_rows(pa.Table.from_pylist(list(kept)))


def wrapped(payload, *fields):
    row = {"type": "struct", "fields": list(fields), "optional": True}
    schema = {"type": "struct", "fields": [row | {"field": "before"}, row | {"field": "after"}]}
    return {"schema": schema, "payload": payload}


def history(seed, steps=300):
    """Random writes to a table, as events and as the rows that are left."""
    chance, table, events = random.Random(seed), {}, []
    tags = [[None], [None], [None, ["a"], ["a", "b"]]][seed % 3]  # Lists take the reader's other parser.
    for lsn in range(100, 100 + steps):
        id = chance.randrange(40)
        new = {"id": id, "name": chance.choice(["ann", "bo", "é", "", None]), "age": chance.choice([0, 1.5, 7])}
        new["tags"] = chance.choice(tags)
        old, op = table.pop(id, None), "c"
        if old:
            op, new = chance.choice([("u", new), ("d", None)])
        table |= {id: new} if new else {}
        events.append(event(op, old, new, lsn))
    return events, list(table.values())


def test_the_feed_of_a_delta_table_gives_the_table():
    deltalake = pytest.importorskip("deltalake")
    data = pa.table({"id": range(100), "shop": [f"s{n % 3}" for n in range(100)], "cents": range(100, 200)})
    deltalake.write_deltalake("t", data, configuration={"delta.enableChangeDataFeed": "true"})
    table = deltalake.DeltaTable("t")
    table.delete("id >= 50")
    table.update({"id": "id + 1000", "cents": "7"}, predicate="id < 11")
    changes = pa.table(table.load_cdf(starting_version=0))
    pq.write_table(changes, "feed.parquet")
    assert built("feed.parquet --changes") == built("t")
    assert built("feed.parquet --changes -k shop -d cents") == built("t -k shop -d cents")
    assert built("feed.parquet --changes -k id --where '_commit_version = 0'") == sketch_of(range(100))
    assert fast.build(fast.read("feed.parquet", changes=True), by="shop") == fast.build("t", by="shop")
    assert "identical" in run("diff t feed.parquet --changes --match-on id").stdout
    assert "feed.parquet looks like a change feed" in run("estimate feed.parquet -k id").stderr
    with pytest.warns(UserWarning, match="input 1 looks like a change feed"):
        fast.build(changes, key="id")


def test_icebergs_changelog_in_any_case_and_in_any_format():
    changelog = {
        "id": [1, 2, 2, 3, 1],
        "_CHANGE_TYPE": ["INSERT", "INSERT", "UPDATE_BEFORE", "UPDATE_AFTER", "DELETE"],
        "_change_ordinal": [0, 0, 1, 1, 2],
        "_commit_snapshot_id": [7, 7, 8, 8, 9],
    }
    table = pa.table(changelog)
    pq.write_table(table, "log.parquet")
    pq.write_to_dataset(table.rename_columns([name.lower() for name in changelog]), "parts", ["_change_type"])
    pyarrow.csv.write_csv(table, "log.csv")
    write("log.jsonl", lines(*table.to_pylist()))
    for name in ("log.parquet", "log.csv", "log.jsonl", "parts"):
        assert built(f"{name} --changes") == sketch_of([3])
    assert built("- --changes", stdin=FEED) == sketch_of([2, 3])


def test_changes_apply_to_the_inputs_that_are_feeds():
    write("feed.csv", FEED), write("start.csv", "id,_commit_version\n8,0\n"), write("empty.csv", "")
    assert built("start.csv feed.csv --changes -k id") == sketch_of([8, 2, 3])
    assert built("empty.csv --changes").is_empty
    assert "--changes is for a change feed, and no input is one" in failure("estimate start.csv --changes")
    with pytest.raises(ValueError, match="changes=True is for a change feed"):
        fast.read("start.csv", changes=True)
    assert "looks like" not in run("estimate feed.csv -g _change_type").stderr


def test_a_group_goes_with_its_last_row():
    write("feed.csv", "shop,id,_change_type\nx,1,insert\ny,2,insert\nz,,insert\nx,1,delete\n")
    table = {"shop": ["y", "z"], "id": [2, None]}
    assert fast.build(fast.read("feed.csv", changes=True), by="shop") == fast.build(table, by="shop")


def test_a_deletion_on_the_first_side_is_named():
    write("a.csv", "id,_change_type\n1,insert\n5,delete\n"), write("b.csv", "id\n1\n")
    assert printed("diff a.csv b.csv --changes --rows") == [{"id": "5", "difference": -1}]
    write("a.csv", "id,_change_type\n1,insert\n,insert\n,delete\n")
    run("diff a.csv b.csv --changes --rows --exit-code")


def test_an_unknown_change_is_a_bad_row():
    write("feed.csv", FEED + ",,\n4,upsert,2\n5,,2\n")
    assert "line 7, column '_change_type': 'upsert' is not one of insert," in failure("estimate feed.csv --changes")
    assert "skipped 2 bad rows" in run("estimate feed.csv --changes --skip-bad-rows").stderr


def test_a_result_of_read_keeps_its_signs():
    result = fast.read(write("feed.csv", FEED), changes=True)
    sketch = fast.HarmonicSketch()
    sketch.update_table(pickle.loads(pickle.dumps(result)))
    assert sketch == sketch_of([2, 3])
    assert fast.top_keys(result, "id").to_pydict() == {"id": ["2", "3"], "count": [1, 1]}
    assert pa.table(result).to_pydict() == {"id": ["1", "2", "3", "1"], "_change_type": [*["insert"] * 3, "delete"]}


@pytest.mark.parametrize("seed", range(3))
def test_debeziums_events_give_the_table_whatever_is_replayed(seed):
    events, table = history(seed)
    partitions = sorted(events, key=lambda one: (one["before"] or one["after"])["id"] % 3)
    again = [one | {"ts_ms": 2} for one in events[150:]]
    for stream in (events, partitions, [*events[:200], *again, *events]):
        assert built(feed(*stream)) == rows(*table)
    write("parts/0.jsonl", lines(*events[:200])), write("parts/1.jsonl", lines(*again))
    assert "skipped 50 replayed events" in run("estimate parts --changes").stderr
    assert built("parts --changes -k name") == sketch_of([row["name"] for row in table])


def test_every_layout_of_the_events_reads_alike():
    events = [event("r", None, ANN), event("c", None, BO), event("u", ANN, CY), event("d", BO)]
    others = [None, {"schema": None, "payload": None}, {"ts_ms": 1}, {"op": "m"}, {"status": "END", "event_count": 1}]
    plain = lines(*others, *events, None)
    layouts = [
        plain,
        plain.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        plain.encode("utf-16"),
        lines(*({"payload": one} for one in events)),
        lines(*(wrapped(one, {"field": "id", "type": "int32"}) for one in [*events, None])),
        json.dumps(events, indent=2),
    ]
    for layout in layouts:
        assert built("- --changes", stdin=layout) == rows(CY)
    assert built("- --changes", stdin="null\n").is_empty
    assert "looks like Debezium's change events" in failure(f"estimate {write('e.jsonl', lines(*events))} -k id")


def test_the_schema_gives_each_value_its_meaning():
    def digits(number):
        return base64.b64encode(number.to_bytes(9, signed=True)).decode()

    moment, name = dt.datetime(1969, 12, 31, 23, 59, 58, 250_000), uuid.UUID(int=7)
    connect, day = "org.apache.kafka.connect.data.", {"type": "int32", "name": "io.debezium.time.Date"}
    any_scale = {"type": "struct", "name": "io.debezium.data.VariableScaleDecimal"}
    columns = [  # The schema, the value in an event, and the value in the table
        ({"type": "bytes", "name": connect + "Decimal", "parameters": {"scale": "2"}}, digits(-1250), Decimal("-12.5")),
        ({"type": "bytes", "name": connect + "Decimal", "parameters": {"scale": "2"}}, 0.1, Decimal("0.1")),
        (any_scale, {"scale": 9, "value": digits(1)}, Decimal("1e-9")),
        (day, 19753, dt.date(2024, 1, 31)),
        ({"type": "int64", "name": "io.debezium.time.Timestamp"}, -1750, moment),
        ({"type": "int64", "name": "io.debezium.time.MicroTimestamp"}, -1_750_000, moment),
        ({"type": "int64", "name": "io.debezium.time.NanoTimestamp"}, -1_750_000_000, moment),
        ({"type": "string", "name": "io.debezium.time.ZonedTimestamp"}, f"{moment}Z", moment.replace(tzinfo=dt.UTC)),
        ({"type": "int64", "name": "io.debezium.time.MicroTime"}, 86_398_250_000, moment.time()),
        ({"type": "int32", "name": connect + "Time"}, 86_398_250, moment.time()),
        ({"type": "string", "name": "io.debezium.data.Uuid"}, str(name), pa.array([name.bytes], pa.uuid())),
        ({"type": "bytes"}, "AP8=", b"\0\xff"),
        ({"type": "float"}, 0.1, pa.array([0.1], pa.float32())),
        ({"type": "double"}, "Infinity", float("inf")),
        ({"type": "array", "items": day}, [0, None], [dt.date(1970, 1, 1), None]),
        ({"type": "array", "items": {"type": "string"}}, ["a"], ["a"]),
        ({"type": "boolean"}, True, True),
    ]  # fmt: skip
    fields = [schema | {"field": f"c{at}"} for at, (schema, _, _) in enumerate(columns)]
    row = {f"c{at}": value for at, (_, value, _) in enumerate(columns)}
    table = pa.table([value if isinstance(value, pa.Array) else [value] for *_, value in columns], list(row))
    nulls = dict.fromkeys(row)
    arguments = feed(*(wrapped(one, *fields) for one in (event("c", None, nulls), event("u", nulls, row))))
    for column in row:
        assert built(f"{arguments} -k {column}") == whole_rows(table.select([column])), column
    assert built(arguments) == whole_rows(table)
    assert built(f"{arguments} -k c3 -d c0 --delta-scale 10 --where \"c3 > DATE '2024-01-01'\"") == sketch_of(
        [dt.date(2024, 1, 31)], -125
    )
    assert "no schema" in run(f"estimate {feed(event('c', None, row))}").stderr


def test_a_large_value_that_an_update_left_out_comes_from_the_old_row():
    left_out = ANN | {"name": "__debezium_unavailable_value", "age": 9}
    assert built(feed(event("c", None, ANN), event("u", ANN, left_out))) == rows(ANN | {"age": 9})
    lost = feed(event("c", None, ANN), event("d", ANN), event("c", None, left_out))
    assert "line 3: column 'name' holds __debezium_unavailable_value" in failure(f"estimate {lost}")
    assert built(f"{lost} -k age") == sketch_of([9])


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        (event("t", lsn=9), "the table is truncated here"),
        (event("r", None, BO, 9), "a new snapshot starts here"),
        (event("r", None, CY, snapshot="incremental"), "an incremental snapshot"),
        (event("c", None, {"sku": 1}, 9, "items"), "several tables: 'shop.public.users', 'shop.public.items'"),
        (event("u", None, CY, 9), "no old row to subtract. Have the database log whole rows"),
        (event("d", {"id": 1}, None, 9), "seems to hold only its id"),
        (event("d", {"id": 1, "name": None, "age": None}, None, 9), "seems to hold only its id"),
        (event("d", {"id": 1, "name": "", "age": 0}, None, 9), "seems to hold only its id"),
        (event("d", {"id": 1, "name": "ann", "age": None}, None, 9), "and lacks 'age'"),
        (event("c", None, None, 9), "has no new row"),
        (event("c", None, {"id": 1, "name": "x"}, 9), "this row lacks 'age'"),
        (event("c", None, '{"_id": 1}', 9), "MongoDB"),
        (event("x", None, CY, 9), "unknown op 'x'"),
        (CY, "this is no change event"),
        (wrapped(event("c", None, CY, 9), {"field": "age", "type": "double"}), "column 'age' changes its type"),
    ],
)
def test_an_event_that_cannot_be_counted_stops_the_run_even_if_bad_rows_are_skipped(last, cause):
    message = failure(f"estimate {feed(event('r', None, ANN, 5), event('c', None, BO, 6), last)} --skip-bad-rows")
    assert "events.jsonl, line 3: " in message and cause in message


def test_an_interrupted_snapshot_is_known_by_its_first_row():
    assert "line 3: a new snapshot" in failure(
        f"estimate {feed(event('r', None, ANN, 5), event('r', None, BO, 5), event('r', None, ANN, 8))}"
    )


def test_an_old_row_need_hold_only_the_columns_that_are_read():
    events = feed(event("c", None, ANN), event("c", None, BO), event("d", {"id": 1, "name": None, "age": None}))
    assert built(f"{events} -k id") == sketch_of([2])
    assert "only its id" in failure(f"estimate {events} -k name")


def test_one_table_can_be_chosen():
    events = feed(event("c", None, {"sku": 1}, table="items"), event("t", table="items"), event("c", None, ANN))
    assert built(f"{events} --table users") == built(f"{events} --table public.users") == rows(ANN)
    assert "only of 'shop.public.items', 'shop.public.users'" in run(f"estimate {events} --table sers").stderr


def test_a_line_that_is_not_json_is_a_bad_row():
    write("e.jsonl", lines(event("c", None, ANN), event("u", ANN, BO)) + '{"op": "c", \n')
    assert "line 3: this line is not JSON" in failure("estimate e.jsonl --changes")
    assert built("e.jsonl --changes --skip-bad-rows") == rows(BO)
    write("e.jsonl", "% Reached end of topic\n" + lines(event("c", None, ANN)))
    assert "line 1: this line is not JSON" in failure("estimate e.jsonl --changes")


def test_flattened_events_are_named():
    write("flat.jsonl", lines(ANN | {"__deleted": "true"}))
    assert "export the events whole" in run("estimate flat.jsonl").stderr
    assert "flattened" in failure("estimate flat.jsonl --changes")


def followed(events, state, block_size=1):
    """The net number of rows in one run over an endless feed, and the state that it leaves."""
    with closing(Source(write("piece.jsonl", lines(*events)), lambda _: None)) as source:
        source.shared["feed"] = state
        dataset = Dataset([source], Options(changes=True, block_size=block_size), Remarks())
        count = sum(batch.sign * batch.rows for batch in dataset.read(Query(("id",))))
        return count, json.loads(json.dumps(source.shared["feed_now"]()))


def test_an_endless_feed_keeps_few_digests_and_still_skips_every_replay(monkeypatch):
    monkeypatch.setattr(replays, "_KEPT", 16), monkeypatch.setattr(replays, "_PAGE", 4)
    events, table = history(0, 120)
    for size in BLOCK_SIZES[2:]:
        first, state = followed(events[:80], {}, size)
        assert first + followed(events, state, size)[0] == len(table)
    _, state = followed(events, {})
    assert len(json.dumps(state["pages"])) < 400
    restored = event("c", None, ANN, 101, ts_ms=5)
    _, shuffled = followed([events[1], events[0], *events[2:]], {})
    for late, known in ((restored, state), (events[5], shuffled)):
        with pytest.raises(ValueError, match="reach back too far"):
            followed([late], known)
