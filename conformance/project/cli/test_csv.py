"""CSV as people save it, and as it goes wrong."""

import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from conformance.project.cli.helpers import read, read_once, refusal, write
from fast._reading.faults import InputError
from fast._reading.formats.csv.layout import MAX_COLUMNS
from fast._reading.formats.csv.reader import CsvReader
from fast._reading.formats.text import MAX_LINE

ROWS = [("ann", 1200), ("bob", -3), ("007", 5)]
FORMS = {
    "clean": "user,amount\nann,1200\nbob,-3\n007,5\n",
    "crlf": "user,amount\r\nann,1200\r\nbob,-3\r\n007,5\r\n",
    "cr": "user,amount\rann,1200\rbob,-3\r007,5\r",
    "mixed ends, none last": "user,amount\nann,1200\r\nbob,-3\r007,5",
    "semicolons": "user;amount\nann;1200,0\nbob;-3,00\n007;5\n",
    "tabs": "user\tamount\nann\t1,200\nbob\t-3\n007\t5\n",
    "bars": "user|amount\nann|1200\nbob|-3\n007|5\n",
    "separator line": "sep=:\nuser:amount\nann:1200\nbob:-3\n007:5\n",
    "all quoted": '"user","amount"\n"ann","1,200"\n"bob","-3"\n"007","+5"\n',
    "padded": 'amount, user\n1200, ann\n-3, "bob"\n5, 007\n',
    "header in another case": " User ,AMOUNT \nann,1200\nbob,-3\n007,5\n",
    "title": "Sales, by user, in 2024\n\nuser,amount\nann,1200\nbob,-3\n007,5\n",
    "title with no gap": "Sales\nuser;amount\nann;1200\nbob;-3\n007;5\n",
    "title from a spreadsheet": "Sales,\n,\nuser,amount\nann,1200\nbob,-3\n007,5\n",
    "title that names a column": "user,root\nday,Monday\n\nuser,amount\nann,1200\nbob,-3\n007,5\n",
    "title as wide as the table": "Sales,2024\nuser,amount\nann,1200\nbob,-3\n007,5\n",
    "comments": "# by me, on Monday, at noon\n# second try\nuser,amount\nann,1200\nbob,-3\n007,5\n",
    "many empty rows first": "\n" * 300 + "user,amount\nann,1200\nbob,-3\n007,5\n",
    "quoted empty rows": '"user","amount"\n"ann","1200"\n"",""\n"bob","-3"\n" "," "\n"007","5"\n',
    "joined files": "user,amount\nann,1200\nuser,amount\nbob,-3\n\ufeffuser,amount\n007,5\n",
    "end mark of DOS": "user,amount\r\nann,1200\r\nbob,-3\r\n007,5\r\n\x1a",
    "empty rows": "\n\nuser,amount\nann,1200\n\n  \nbob,-3\n,\n007,5\n,,,\n\n",
    "trailing separators": "user,amount,\nann,1200,\nbob,-3\n007,5,,\n",
    "other columns": 'note,amount,user\n"two\nlines, ""quoted""",1200,ann\n5" disk,-3,bob\n,5,007\n',
    "twins that are not used": "x,user,x,amount\n1,ann,1,1200\n1,bob,1,-3\n1,007,1,5\n",
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_a_file_reads_like_the_clean_one(content):
    assert read(content, ["user"], "amount").rows == ROWS


@pytest.mark.parametrize("title", ["", "Sales\n", "Sales,,\n,,\n", "By,ann\nOn,Monday\n\n", "# a,b,c,d\n# e\n"])
@pytest.mark.parametrize("separator", ",;\t")
def test_the_header_is_found_with_no_names_to_look_for(title, separator):
    content = (title + "c,a,b\n3,1,2\n6,4,5\n9,7,\n").replace(",", separator)
    reading = read(content)
    assert reading.rows == [("1", "2", "3"), ("4", "5", "6"), ("7", None, "9")]
    assert bool(reading.notes) == bool(title)


def test_a_row_that_holds_the_wanted_name_is_not_taken_for_the_header():
    message = refusal("word,count\nthe,9\nkey,2\nof,7\n", ["key"])
    assert "no column 'key'. The columns are 'word', 'count'. If line 3 is the header, give header_line=3." in message
    assert "no column 'key'" in refusal("word,count\nthe,9\nkey\nof,7\n", ["key"])


def test_one_name_finds_the_header_below_a_wider_title():
    assert read("Sales,by,user\nk,n\na,1\n", ["k"]).rows == [("a",)]


def test_rows_that_start_like_comments_are_part_of_a_table_of_their_width():
    assert read("#,colour\n#1,red\n2,blue\n").rows == [("#1", "red"), ("2", "blue")]


@pytest.mark.parametrize(("content", "doubted"), [("x\ny\n", True), ("x,12\ny,5\n", True), ("k,n\ny,5\n", False)])
def test_a_header_that_could_be_data_is_pointed_out(content, doubted):
    assert any("no_header=True" in note for note in read(content).notes) == doubted
    assert not read(content, header_line=1).notes


def test_quotes_after_backslashes():
    content = 'k,n\n"a\\"b",1\n"c,\\\\",2\nd\\e,3\n"",4\n"\\"\n",5\n"f",6\n'
    keys = ['a"b', "c,\\", "d\\e", "", '"\n', "f"]
    assert read(content, ["k"], "n", quotes="backslash").rows == list(zip(keys, range(1, 7), strict=True))
    assert "quotes='backslash'" in refusal(content, ["k"], "n")


def test_a_file_of_zeros_is_refused():
    assert "line 1: the header holds NUL bytes" in refusal(bytes(500))


def test_too_many_columns_are_refused():
    write("data.csv", "k," * MAX_COLUMNS + "k\n")
    with pytest.raises(InputError, match="line 1: this row has more than the limit of 20,000 columns"):
        read_once("data.csv")
    write("data.csv", "k,n\n" + "a," * 10**6 + "\n")
    with pytest.raises(InputError, match="line 2: this row has 1,000,001 fields"):
        read_once("data.csv", ["k"])


def test_keys_are_text_and_only_an_unquoted_empty_field_is_null():
    content = 'k,n\n7,1\nx,1\n007,1\nNA,1\n"",1\n,1\n7.0,1\n'
    assert read(content, ["k"]).rows == [("7",), ("x",), ("007",), ("NA",), ("",), ("7.0",)]
    assert read(content, ["k"], nulls=("NA", "")).rows == [("7",), ("x",), ("007",), ("7.0",)]


def test_spaces_in_a_key_are_kept_and_counted_unless_trimmed():
    kept, trimmed = (read("k,n\n a,1\nb ,1\nc d,1\n", ["k"], trim=trim) for trim in (False, True))
    assert (kept.rows, kept.tally.padded_keys) == ([(" a",), ("b ",), ("c d",)], 2)
    assert (trimmed.rows, trimmed.tally.padded_keys) == ([("a",), ("b",), ("c d",)], 0)


@pytest.mark.parametrize("padding", "\t\0\xa0\u200b\u3000")
def test_invisible_characters_count_as_spaces(padding):
    content = f"k,n\n{padding}a,1\nà{padding},1\n†à,1\n"
    assert read(content, ["k"]).tally.padded_keys == 2
    assert read(content, ["k"], trim=True).rows == [("a",), ("à",), ("†à",)]


def test_one_column_may_hold_its_own_name_and_other_separators():
    assert read('k\nk\n  \na;b\n"c,d"\n" "\n', ["k"]).rows == [("k",), ("a;b",), ("c,d",), (" ",)]


def test_options_settle_the_layout():
    assert read('a "b\nc "d\n', ["2"], header_line=0, separator=" ", quotes="none").rows == [('"b',), ('"d',)]
    assert read('"title\nk\nx\n', ["k"], header_line=2).rows == [("x",)]


def test_twin_columns_are_refused_unless_case_tells_them_apart():
    assert "'k' is the name of columns 1 and 3" in refusal("k,n,k\n1,2,3\n", ["k"])
    reading = read("k,K\n1,2\n", ["K"])
    assert (reading.rows, reading.notes) == ([("2",)], ["data.csv: read column 'K', and not 'k'."])


BAD_ROWS = {
    "b\n": "line 5, column 'n': this row has 1 field, but the file has 2 columns",
    "b,1,200\n": "line 5: this row has 3 fields, but the file has 2 columns",
    '"b"c,1\n': "line 5, column 'k': text follows a closing quote",
    "b,2.5\n": "line 5, column 'n': the delta '2.5' is not a whole number",
    "b,\n": "line 5, column 'n': the delta is missing",
}


@pytest.mark.parametrize(("row", "message"), BAD_ROWS.items())
def test_a_bad_row_is_named_or_skipped(row, message):
    content = f'k,n\r\n"two\r\nlines",1\n\n{row}z,2\n{row}'
    assert refusal(content, ["k"], "n").startswith(f"data.csv, {message}")
    reading = read(content, ["k"], "n", skip_bad_rows=True)
    assert (reading.rows, reading.tally.bad_rows) == ([("two\r\nlines", 1), ("z", 2)], 2)


@pytest.mark.parametrize("rest", ["c,3\nd,4\n", 'c,3\n"d",4\n'])
def test_a_stray_quote_that_swallows_rows_is_never_skipped(rest):
    message = refusal(f'k,n\na,1\n"b,2\n{rest}', ["k"], skip_bad_rows=True)
    assert message.startswith("data.csv, line 3, column 'k': ")
    assert "quotes='none'" in message


def test_a_file_cut_off_inside_quotes_is_refused():
    assert "line 3, column 'n': a quote is never closed" in refusal('k,n\na,1\nb,"2', ["k"])


def test_a_row_of_totals_is_pointed_out():
    assert "starts with 'Total'" in read("k,n\na,1\nTotal,1\n", ["k"], "n").notes[0]


@pytest.mark.parametrize(
    ("start", "filler", "message"),
    [("", "x", "line 1: this line"), ("k\na\n", "x", "line 3: this line"), ('k\n"', "x\n", "line 2: a quote")],
)
def test_a_record_past_the_limit_is_refused(start, filler, message):
    write("data.csv", start + filler * (MAX_LINE // len(filler) + 1))
    with pytest.raises(InputError, match=f"{message} .* the limit of 16 MiB"):
        read_once("data.csv", ["k"], skip_bad_rows=True)


@pytest.mark.parametrize("form", ["clean", "crlf", "tabs", "all quoted", "title", "other columns"])
def test_ordinary_files_never_reach_the_python_parser(form, monkeypatch):
    monkeypatch.delattr(CsvReader, "_by_record")
    assert read(FORMS[form], ["user"], "amount").rows == ROWS


FIELDS = st.text('ab ,;"\n\r\té\0\ufeff', min_size=1, max_size=4)


@settings(max_examples=60)
@given(st.lists(st.tuples(FIELDS, FIELDS), max_size=6), st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
def test_what_the_csv_module_writes_is_read_back(rows, quoting):
    text = io.StringIO()
    csv.writer(text, quoting=quoting).writerows([("x", "y"), *rows])
    assert read(text.getvalue(), ["x", "y"]).rows == rows


@settings(max_examples=300)
@given(st.sampled_from(["x", "x,y", "x\ty", "x, y"]), st.text('a,,\t ""\n\n\r', max_size=16))
def test_arrow_and_python_agree_on_any_text(header, body):
    def outcome(size):
        try:
            reading = read_once("data.csv", ["x"], header_line=1, skip_bad_rows=True, block_size=size)
        except InputError as error:
            return str(error)
        return reading.rows, reading.tally.bad_rows, reading.tally.first_bad_row

    write("data.csv", f"{header}\n{body}")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(CsvReader, "_by_arrow", lambda *_: None)
        expected = outcome(1 << 20)
    assert outcome(1) == outcome(1 << 20) == expected


@pytest.mark.parametrize("separator", ";|\t")
@pytest.mark.parametrize("start", ["tags\nonly\n", "tags\n", "tags\nonly\n\nx;y\nlone\n"])
def test_one_column_that_holds_separators_is_not_cut_below_a_title(separator, start):
    content = f"{start}a;b\nc;d\ne;f\n".replace(";", separator)
    assert "may be the header below a title, or a value in a file of one column" in refusal(content)
    values = [(line,) for line in content.split("\n")[1:] if line]
    assert read(content, header_line=1).rows == read(content, ["tags"]).rows == values


@pytest.mark.parametrize("name", ["data.csv", "data.txt"])
@pytest.mark.parametrize(
    "footer",
    [
        "(2 rows)\n",
        "(2 rows)\r\n\r\n",
        "\n(2 rows affected)",
        "(2 row(s) affected)",
        "(2 строки)",
        "2 rows selected.",
        "2 rows in set (0.01 sec)",
    ],
)
def test_a_count_of_rows_below_one_column_is_left_out(name, footer):
    header = "k\n" if name == "data.csv" else ""
    reading = read(f"{header}(1 row)\nb\n{footer}", name=name)
    assert reading.rows == [("(1 row)",), ("b",)]
    assert f"left out the last line, {footer.strip()!r}" in reading.notes[-1]
    assert read(f"{header}a\n(90 rows)\n", name=name).rows == [("a",), ("(90 rows)",)]
