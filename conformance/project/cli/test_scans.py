"""The kernels that read text, against plain Python."""

import re

import pyarrow as pa
from hypothesis import given, settings
from hypothesis import strategies as st

from fast._reading import arrays
from fast._reading.formats import scans
from fast._reading.values.short_integers import short_integers

seeded = settings(deadline=None, max_examples=500, database=None)
PARTS = [b"\n", b"\r", b",", b'"', b"a", b"a" * 29, b'"a",', b'"a\n""b"\n', b',"' + b"a" * 59]
blocks = st.lists(st.sampled_from(PARTS), max_size=40).map(b"".join)


@seeded
@given(blocks, st.sampled_from([b"a", b'"a",a', b"a" * 70]))
def test_line_ends(data, text):
    assert scans.count_lines(data) == len(re.findall(rb"\r\n|\r|\n", data))
    assert scans.ends_a_line(text, data) == bool(re.search(re.escape(text) + rb"[\r\n]", data))


@seeded
@given(blocks, st.integers(0, 130))
def test_quotes_in_pairs(data, blank_lines):
    data, end, inside = b"\n" * blank_lines + data + b"\n", 0, False
    for at, byte in enumerate(data):
        if byte == ord('"'):
            inside = not inside
            if data[at - 1 if inside else at + 1] not in b'",\r\n':
                end = None
                break
        elif byte in b"\r\n" and not inside:
            end = at + 1
    assert scans.paired_records(data, ord(",")) == end


@seeded
@given(st.lists(st.integers(-(10**7), 10**8).map(str) | st.text("-+0159 ./:é", max_size=9), min_size=1, max_size=4))
def test_short_integers(texts):
    found = short_integers(*arrays.to_offsets(pa.array(["x", *texts])[1:]))
    if all(re.fullmatch("-?[0-9]+", text) and len(text) <= 8 for text in texts):
        assert found.tolist() == list(map(int, texts))
    else:
        assert found is None
