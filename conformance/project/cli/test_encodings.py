"""Encodings and compression."""

import codecs
import gzip

import pyarrow as pa
import pytest

from conformance.project.cli.helpers import built, failure, read, read_once, refusal, run, sketch_of, write
from fast._reading.formats.text import HEAD_SIZE

TEXT = "k,n\r\nZürich,1\r\n€5,2\r\n"
ROWS = [("Zürich", 1), ("€5", 2)]
COMPRESSORS = {"gzip": gzip.compress, "zstd": lambda data: pa.compress(data, "zstd", asbytes=True)}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_is_recognised(encoding):
    reading = read(TEXT.encode(encoding), ["k"], "n")
    assert (reading.rows, reading.notes) == (ROWS, [])


def test_windows_1252_is_assumed_aloud():
    reading = read(TEXT.encode("cp1252"), ["k"], "n")
    assert reading.rows == ROWS
    assert "Windows-1252" in reading.notes[0]


def test_an_encoding_can_be_named_but_a_mark_outranks_it():
    assert read("k\n日本\n".encode("shift-jis"), ["k"], encoding="shift-jis").rows == [("日本",)]
    assert read(codecs.BOM_UTF8 + TEXT.encode(), ["k"], "n", encoding="cp1251").rows == ROWS


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_an_encoding_may_show_only_after_several_blocks(encoding):
    count = 3 * HEAD_SIZE // 64
    write("data.csv", ("k,x\n" + f"a,{'-' * 61}\n" * count + "é,\n").encode(encoding))
    assert built("data.csv --key k") == sketch_of(["a", "é"], [count, 1])


@pytest.mark.parametrize(("first", "second"), [("utf-8", "cp1252"), ("cp1252", "utf-8")])
def test_a_late_change_of_encoding_is_a_bad_row(first, second):
    filler = ("a," + "-" * 40_000 + "\n") * 2
    write("data.csv", f"k,x\né,\n{filler}".encode(first) + "è,\n".encode(second))
    message = failure("estimate data.csv --key k")
    assert "line 5, column 'k'" in message
    assert "--encoding" in message
    assert read_once("data.csv", ["k"], skip_bad_rows=True, block_size=999).rows == [("é",), ("a",), ("a",)]


def test_a_stray_byte_does_not_turn_utf8_into_windows_1252():
    assert "line 2, column 'k': this line is not valid utf-8" in refusal(b"k\n\xe9\n" + "é\n".encode(), ["k"])


def test_utf16_that_stops_in_mid_letter_is_refused():
    assert "line 3, column 'k': this line is not valid utf-16" in refusal("k\na\nb".encode("utf-16")[:-1], ["k"])


@pytest.mark.parametrize("compress", COMPRESSORS.values(), ids=COMPRESSORS)
def test_compression_is_known_by_content_and_may_have_several_members(compress):
    data = TEXT.encode("utf-16")
    assert read(compress(data[:15]) + compress(data[15:]), ["k"], "n", name="data").rows == ROWS


@pytest.mark.parametrize("codec", COMPRESSORS)
@pytest.mark.parametrize("kept", [0, 1, 5, 1000, -5, -1])
def test_compressed_data_that_is_cut_short_is_never_accepted(codec, kept):
    name = write(f"keys.{codec}", COMPRESSORS[codec](b"".join(b"%d\n" % key for key in range(5000)))[:kept])
    assert f"the {codec} data is cut short" in failure(f"estimate {name} --skip-bad-rows")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.xlsx", b"PK\x03\x04 and so on", "an Excel workbook"),
        ("a.bin", bytes(range(256)) * 4, "not text, Parquet or a sketch"),
        ("a.hsk", b"", "not a sketch"),
        ("a.parquet", b"k,n\n", "not Parquet"),
        ("a.parquet", b"PAR1\x15 and no more", "cut short or damaged"),
    ],
)
def test_what_is_not_text_is_not_read_as_keys(name, content, message):
    assert message in failure(f"estimate {write(name, content)}")


@pytest.mark.parametrize("name", ["a.csv", "a.jsonl", "a.txt"])
def test_an_empty_file_has_no_rows_and_earns_a_warning(name):
    assert f"{name} is empty" in run(f"build {write(name, '')} --key k -o a.hsk").stderr
    assert built("a.hsk").is_empty
