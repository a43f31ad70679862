"""A message names an option as a keyword in Python, and as a flag on the command line."""

import pickle

import pytest

from fast._base.messages import option, with_flags


@pytest.mark.parametrize(
    ("named", "keyword", "flag"),
    [
        (option("encoding"), "encoding=", "--encoding"),
        (option("no_header", True), "no_header=True", "--no-header"),
        (option("header_line", 1), "header_line=1", "--header-line 1"),
        (option("format", "csv"), "format='csv'", "--format csv"),
        (option("decimal_mark", ","), "decimal_mark=','", "--decimal-mark ','"),
        (option("null", "NA"), "null='NA'", "--null 'NA'"),
        (option("key_type", {"a b": "text"}), "key_type={'a b': 'text'}", "--key-type 'a b=text'"),
    ],
)
def test_an_error_keeps_its_option_through_each_layer(named, keyword, flag):
    error = ValueError("a.csv: " + str(ValueError("Give " + named)) + ".")
    assert str(error) == f"a.csv: Give {keyword}."
    assert with_flags(str(error)) == f"a.csv: Give {flag}."
    assert type(pickle.loads(pickle.dumps(error)).args[0]) is str
    assert str(pickle.loads(pickle.dumps(error))) == str(error)
