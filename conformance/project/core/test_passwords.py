"""Passwords are hidden whole or in pieces, and other text is left as it is."""

import traceback
from pathlib import Path

import pytest

from fast._base.messages import option, with_flags
from fast._base.passwords import hidden_in_message, hidden_in_value, hiding

SECRET = "Xq7Zk9Wv3Jy5"
HOLDERS = [
    "postgresql://me:{}@127.0.0.1/db",
    "postgresql+psycopg://me@server:{}@127.0.0.1:5432/db?sslmode=require",
    "postgresql:/me:{}@127.0.0.1/db",
    "postgresql://me:{}",
    "postgresql://me@127.0.0.1/db?password={}&sslmode=require",
    "postgresql://me@127.0.0.1/db&password={}",
    "jdbc:postgresql://127.0.0.1/db;Password={};user=me",
    "host=127.0.0.1 password = '{}' user=me",
    "Server=127.0.0.1;Pwd={}",
    "me:{}@127.0.0.1/db",
    "SELECT * FROM dblink('postgresql://me:{}@127.0.0.1/db', 'SELECT 1')",
    "SELECT * FROM dblink('host=127.0.0.1 password=''{}''', 'SELECT 1')",
    "CREATE SECRET (TYPE postgres, PASSWORD '{}')",
]


@pytest.mark.parametrize("holder", HOLDERS)
def test_no_piece_of_a_password_shows_however_the_text_is_cut(holder):
    given = holder.format(SECRET)
    assert set(SECRET).isdisjoint(set(hidden_in_value(given)) - set(holder))
    for start in range(len(given)):
        for piece in (given[start : start + 6], given[start : start + 20]) if len(given) - start >= 6 else ():
            shown = hidden_in_message(f"near ...{piece}...", given)
            assert set(SECRET).isdisjoint(set(shown) - set(holder)), shown


@pytest.mark.parametrize("secret", ["Z Q", "Z@Q/Z:Q", "Z'Q\\Z\"Q", "Z%51&Q", "Z\nQ", "ZéQ"])
@pytest.mark.parametrize("holder", [HOLDERS[0], HOLDERS[4], HOLDERS[5]])
def test_a_password_may_hold_any_character(holder, secret):
    given = holder.format(secret)
    shown = hidden_in_message(f"{given}: no {given!r} or {Path(given)}", given) + repr(hidden_in_value([{1: given}]))
    assert "Z" not in shown and "Q" not in shown


@pytest.mark.parametrize(
    "message",
    [
        "postgresql://127.0.0.1:5432/db, row 3, column 'mail': 'a@example.org' is not a number.",
        "postgresql://[::1]:5432: no column 'password'. The columns are 'a', 'b'.",
        "postgresql://localhost: password authentication failed",
        "logs/pass=2/token=a/part.csv, line 3: 'bypass=1' is not a number.",
        "C:\\data\\a@b.csv: No such file",
    ],
)
def test_other_text_stays(message):
    assert hidden_in_message(message, "postgresql://me:postgres@127.0.0.1:5432/db") == message


def test_an_exception_keeps_its_type_and_its_whole_chain_is_hidden():
    uri = HOLDERS[0].format(SECRET)
    with pytest.raises(FileNotFoundError) as caught, hiding(uri):
        try:
            raise RuntimeError(f"bad word {SECRET[:8]}")
        except RuntimeError as error:
            error.add_note(uri)
            Path(uri).read_bytes()
    shown = "".join(traceback.format_exception(caught.value)) + repr(caught.value.__context__)
    assert "bad word ***" in shown and "***@127.0.0.1/db" in shown and SECRET[:3] not in shown


def test_a_message_keeps_its_options():
    uri = HOLDERS[0].format(SECRET)
    hidden = with_flags(hidden_in_message(f"No {uri} here. Give " + option("null", uri)))
    assert hidden == "No postgresql://***@127.0.0.1/db here. Give --null 'postgresql://***@127.0.0.1/db'"
