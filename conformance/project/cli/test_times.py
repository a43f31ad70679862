"""Keys and buckets read the same spellings of times, and a column's conventions hold for all its rows."""

import base64
import datetime as dt
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest

import fast
from conformance.project.cli.helpers import are_identical, built, failure, run, sketch_of, write, write_parquet
from fast._reading.values import conversion
from fast._reading.values.conventions import AmbiguousValueError, Conventions

DAY, EVENING = dt.date(2024, 1, 31), dt.datetime(2024, 1, 31, 17, 30)
SPELLINGS = {
    DAY: "2024-01-31|2024/1/31|31.01.2024|31 Jan 2024|31-JAN-2024|Wednesday, January 31st, 2024|31/01/2024|1-31-2024"
    "|20240131",
    EVENING: "2024-01-31T17:30| 2024-01-31 17:30:00,000 |1/31/2024 5:30 PM|Jan 31, 2024, 5:30\u202fpm|31.1.2024 17:30",
    dt.datetime(2024, 1, 31, 0, 5): "31 jan 2024 12:05 am|2024-01-31 0:05|20240131T000500|Wed Jan 31 00:05:00 2024",
    EVENING.replace(tzinfo=dt.UTC): "2024-01-31 17:30:00 GMT|Wed, 31 Jan 2024 17:30:00 GMT|31/Jan/2024:12:30:00 -0500|"
    "2024-01-31 18:30:00 +0100 CET|Wed Jan 31 2024 18:30:00 GMT+0100 (CET)|2024-01-31 18:23:28+00:53:28|"
    "20240131T173000Z|20240131T183000.0+0100|Wed Jan 31 17:30:00 UTC 2024|Wed Jan 31 16:30:00 -0100 2024",
}


def keys(texts, key_type, conventions):
    converted = conversion.as_keys(pa.array(texts), key_type, ".", conventions)
    return ["bad" if bad else value for value, bad in zip(converted.values.to_pylist(), converted.bad, strict=True)]


@pytest.mark.parametrize(("value", "text"), [(v, text) for v, texts in SPELLINGS.items() for text in texts.split("|")])
def test_keys_and_buckets_read_a_spelling_alike(value, text):
    is_date = type(value) is dt.date
    key_type = "date" if is_date else "instant" if value.tzinfo else "datetime"
    assert keys([text, None, " "], key_type, Conventions()) == [value, None, None]
    read = conversion.as_moments(pa.array([text, None, " "]), Conventions())
    moment = dt.datetime.combine(value, dt.time()) if is_date else value
    assert read.seconds[0] == moment.replace(tzinfo=dt.UTC).timestamp()
    assert (read.instants if key_type == "instant" else read.readings).tolist() == [True, False, False]
    assert not read.bad.any()


@pytest.mark.parametrize(
    "text", ["30 Feb 2024", "31 Jam 2024", "31/01/24", "31/31/2024", "2024-01-31 13:00 PM", "2024-01-31 17:30 EST", "7"]
)
def test_other_text_is_bad_for_both(text):
    assert keys([text], "datetime", Conventions()) == keys([text], "instant", Conventions()) == ["bad"]
    assert conversion.as_moments(pa.array([text]), Conventions()).bad.all()


def test_a_time_of_day_on_a_clock_of_12_hours():
    assert keys(["5:30 PM", "12:00:01am", "17:30", "x"], "time", None) == [
        dt.time(17, 30),
        dt.time(0, 0, 1),
        dt.time(17, 30),
        "bad",
    ]


def test_the_order_of_day_and_month_holds_for_later_batches():
    conventions = Conventions()
    assert keys(["03/03/2024"], "date", conventions) == [dt.date(2024, 3, 3)]
    assert keys(["01/31/2024"], "date", conventions) == [DAY]
    assert keys(["01/02/2024", "01.02.2024"], "date", conventions) == [dt.date(2024, 1, 2), dt.date(2024, 2, 1)]
    with pytest.raises(AmbiguousValueError, match="'31/01/2024' and '01/31/2024' have day and month in opposite"):
        keys(["31/01/2024"], "date", conventions)
    assert keys(["01/02/2024", "01/31/2024"], "date", Conventions("dmy")) == [dt.date(2024, 2, 1), "bad"]


def test_a_later_file_shows_the_order_or_an_option_gives_it():
    write("a.csv", "k,day\na,01/02/2024\n")
    write("b.csv", "k,day\nb,31/01/2024\n")
    assert built("a.csv b.csv -k day --key-type date") == sketch_of([dt.date(2024, 2, 1), DAY])
    assert set(fast.build("a.csv", "b.csv", key="k", bucket={"day": "day"})) == {dt.date(2024, 2, 1), DAY}
    for options in ("-k day --key-type date", "-k k --bucket day=month"):
        message = failure(f"estimate a.csv {options} --skip-bad-rows")
        assert "a.csv, line 2, column 'day': '01/02/2024' may have" in message and "--date-order dmy" in message
    assert built("a.csv -k day --key-type date --date-order mdy") == sketch_of([dt.date(2024, 1, 2)])
    assert "2024-02-01" in run("estimate a.csv -k k --bucket day=month --date-order dmy").stdout


def test_a_zone_makes_local_times_and_instants_one():
    oslo = ZoneInfo("Europe/Oslo")
    local = [dt.datetime(2024, 3, 31, 1, 59, 59, 5), dt.datetime(2024, 3, 31, 3), dt.datetime(2050, 7, 1), None]
    instants = [time and time.replace(tzinfo=oslo).astimezone(dt.UTC) for time in local]
    write_parquet("local.parquet", at=local)
    write_parquet("utc.parquet", at=instants)
    hint = run("diff local.parquet utc.parquet").stderr
    assert "--key-type 'at=instant'" in hint and "--zone" in hint
    for name in ("local", "utc"):
        assert built(f"{name}.parquet --key-type instant --zone Europe/Oslo") == sketch_of(instants)
        assert built(f"{name}.parquet --key-type datetime --zone Europe/Oslo") == sketch_of(local)
    write("a.csv", "at\n" + "".join(f"{time or ''}\n" for time in local))
    assert "--zone" in failure("diff a.csv utc.parquet -k at")
    assert are_identical("a.csv utc.parquet -k at --zone Europe/Oslo")
    for time in ("2024-03-31 02:30", "2024-10-27 02:30"):
        assert "skip it or show it twice" in failure("estimate - --key-type instant --zone Europe/Oslo", time)


@pytest.mark.parametrize(
    ("name", "spell"),
    [
        ("hex", bytes.hex),
        ("hex", lambda data: "0x" + data.hex().upper()),
        ("base64", lambda data: base64.b64encode(data).decode()),
        ("base64", lambda data: base64.urlsafe_b64encode(data).decode().rstrip("=")),
    ],
)
def test_encoded_bytes_get_a_hint_and_an_option(name, spell):
    values = [b"\xfb\xff\x00", b"\xff", b"ab", bytes(range(100))]
    write_parquet("a.parquet", b=values)
    write("a.csv", "b\n" + "".join(f"{spell(value)}\n" for value in values))
    assert f"--key-type 'b={name}'" in run("diff a.parquet a.csv").stderr
    assert are_identical(f"a.parquet a.csv --key-type b={name}")
    assert built(f"a.csv --key-type {name}") == sketch_of(values)
    assert "'a!' is not bytes" in failure(f"estimate - --key-type {name}", "a!")


@pytest.mark.parametrize(
    "amounts",
    [
        "$12.50|-$1,234.00|($3)|0",
        "$ 12.5|$-1,234|$(3.00)|$0",
        "12,50\xa0€|-1.234,00 €|3 €-|0 €",
        "USD 12.50|USD -1234|-USD 3|USD 0",
    ],
)
def test_a_delta_may_have_one_currency_sign(amounts):
    write("a.csv", "k;d\n" + "".join(f"{key};{amount}\n" for key, amount in enumerate(amounts.split("|"))))
    mark = "," if "€" in amounts else "."
    expected = sketch_of([0, 1, 2], [1250, -123_400, -300])
    assert built(f"a.csv -k k -d d --delta-scale 100 --decimal-mark {mark}") == expected
    assert "--delta-scale 100" in failure(f"estimate a.csv -k k -d d --decimal-mark {mark}")


def test_a_second_currency_or_an_ambiguous_amount_stops_the_run():
    write("a.csv", "k,d\na,$1\n")
    write("b.csv", "k,d\na,2\nb,€1\n")
    message = failure("estimate a.csv b.csv -k k -d d --skip-bad-rows")
    assert "b.csv, line 3, column 'd': the delta '€1' is in another currency" in message
    assert "line 2, column 'd': '$1,200' is one number if" in failure("estimate - -k k -d d", "k;d\na;$1,200\n")
    assert "not a whole number" in failure("estimate - -k k -d d", "k,d\na,12 KGS\n")
