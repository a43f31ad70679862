"""The one place that hides passwords in what is shown.

A password is recognized by what surrounds it, as in `postgresql://user:secret@host` or `password=secret`. A driver may
quote a password alone or cut it short, so a message is also searched for pieces of the passwords that the user gave.
"""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from functools import cache
from types import TracebackType
from typing import Any
from urllib.parse import quote, unquote

from fast._base.messages import Message, Option

_MASK = "***"
#: Text that has this many characters in common with an argument is taken to quote it.
_QUOTED_LENGTH = 6
_LEAST_KEY = 8

_SCHEME = r"\w\w:[/\\]{1,2}+"  # A Path keeps one slash of the two.
_AWS_WORD = r"(?:access|secret)_?key(?:_?id)?|session_?token|x-amz-(?:credential|signature|security-token)"
_KEYWORD = (
    rf"(?:password|passwd|pwd|(?<=[?&;])(?:pass|secret|token)|{_AWS_WORD})(?:\s*=\s*|%3d|(?<=password)\s+(?='\S))"
)
_PORT_AND_QUERY = r"\d{1,5}(?:/[^?@\s]*)?\?\w+="  # An `@` after these is in a parameter.
_AWS_VARIABLES = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
#: Where S3 repeats a key in its answer, which a library may quote. The key may have come from a profile or a role.
_AWS_ANSWER = re.compile(r"<(AWSAccessKeyId|CanonicalRequest(?:Bytes)?|Token-\d+)>(.*?)(?:</\1>|\Z)", re.DOTALL)
_LITERAL = r"'(?:[^'\\]|\\.|'')*'"


@cache
def _patterns(in_login: str, after_keyword: str, *others: str) -> list[re.Pattern[str]]:
    """Group 1 of each pattern is secret. The arguments say which characters can be part of a password."""
    patterns = [
        rf"{_SCHEME}((?!\[)[^:/\\\s]{{0,256}}:(?!{_PORT_AND_QUERY}){in_login}{{0,4096}})@",
        rf"{_SCHEME}[^:/\\@\s\[]{{0,256}}:(?!\d{{1,5}}(?![\w-]))([^\s@'\"]++)(?!@)",  # The host has been left out.
        rf"{_KEYWORD}('{_LITERAL}'|{_LITERAL}(?!\w)|{after_keyword}+)",
        *others,
    ]
    return [re.compile(pattern, re.IGNORECASE | re.DOTALL) for pattern in patterns]


def _spans(text: str, *, is_value: bool) -> list[range]:
    """Where the passwords are. One in a message ends at a space, and one in SQL ends with its string."""
    if not re.search(r"(?i)[@=]|:[/\\]|password|%3d", text):  # Each bad row of a file comes by here.
        return []
    if not is_value:
        patterns = _patterns(r"\S", r"(?:(?!['\"]?[:,.)]?(?:\s|$)).)")
    else:
        inside = "." if re.match(rf"\s*[\w:+]*{_SCHEME}", text) else r"(?:(?!'(?:[\s,;)]|$)).)"
        no_scheme = r"^(?!mailto:)[\w.%@-]{2,256}:(?![/\\])(\S.{0,4096})@[\w\[/]"
        patterns = _patterns(inside, rf"(?:(?![&; ](?:user|host|port|dbname|ssl\w+)=){inside})", no_scheme)
    return [range(*found.span(1)) for pattern in patterns for found in pattern.finditer(text)]


def _aws_keys(message: str) -> list[range]:
    """Where the keys to an object store are. A dummy like `test` is an ordinary word, and is left."""
    keys = [key for key in map(os.environ.get, _AWS_VARIABLES) if key and len(key) >= _LEAST_KEY and key in message]
    spans = [range(*found.span()) for key in keys for found in re.finditer(re.escape(key), message)]
    return spans + [range(*found.span(2)) for found in _AWS_ANSWER.finditer(message)]


def hidden_in_value(value: Any) -> Any:
    """An argument or a value from a table, fit to show. Cut it short only afterwards, or its `@` may go."""
    if type(value) in (list, tuple, set):
        return type(value)(map(hidden_in_value, value))
    if type(value) is dict:
        return dict(map(hidden_in_value, value.items()))
    if (text := _text_of(value)) is None or not (spans := _spans(text, is_value=True)):
        return value
    return _masked(text, spans)


def hidden_in_message(message: str, *given: object) -> str:
    """A message, fit to show. `given` are the arguments that it may quote, or collections of them."""
    if isinstance(message, Message):
        parts = (
            part._replace(value=hidden_in_value(part.value))
            if isinstance(part, Option)
            else hidden_in_message(part, given)
            for part in message.parts
        )
        return Message(*parts)
    spans = _spans(message, is_value=False) + _aws_keys(message)
    for text in _texts(given):
        for secret in _spans(text, is_value=True):
            for spelling in _spellings(text[secret.start : secret.stop]):
                spans += _quotations(message, text[: secret.start], spelling, text[secret.stop :])
    return _masked(message, spans)


def hiding(*given: object) -> AbstractContextManager[None]:
    """Hide passwords in any exception that leaves the block, and in those chained to it. Its type stays."""
    return _Hiding(given)


class _Hiding(AbstractContextManager[None]):
    def __init__(self, given: tuple[object, ...]) -> None:
        self._given = given

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        waiting, seen = [error], set()
        while waiting:
            if (error := waiting.pop()) is not None and id(error) not in seen:
                seen.add(id(error))
                self._rewrite(error)
                waiting += [error.__cause__, error.__context__]

    def _rewrite(self, error: BaseException) -> None:
        built_in = ("strerror", "filename", "filename2") if isinstance(error, OSError) else ()
        for name in ("args", *built_in, *vars(error)):
            if (new := self._hidden(old := getattr(error, name))) is not old:
                setattr(error, name, new)

    def _hidden(self, value: Any) -> Any:
        """The very same object, if it shows no password."""
        if type(value) in (list, tuple):
            items = list(map(self._hidden, value))
            return value if all(new is old for new, old in zip(items, value, strict=True)) else type(value)(items)
        text = _text_of(value)
        return value if text is None or (new := hidden_in_message(text, self._given)) == text else new


def _text_of(value: object) -> str | None:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    return value.decode(errors="replace") if isinstance(value, bytes) else value if isinstance(value, str) else None


def _texts(given: object) -> Iterator[str]:
    if isinstance(given, list | tuple | Mapping):
        for item in given.items() if isinstance(given, Mapping) else given:
            yield from _texts(item)
    elif (text := _text_of(given)) is not None:
        yield text


def _spellings(secret: str) -> set[str]:
    """A secret as a driver or `repr` may write it: with no user before it or quotes around it, escaped or not."""
    bare = {secret, secret.partition(":")[2], secret.strip("'")}
    plain = bare | set(map(unquote, bare))
    escaped = {new for one in plain for new in (repr(one)[1:-1], quote(one, safe="", errors="replace"))}
    return (plain | escaped) - {""}


def _quotations(message: str, before: str, secret: str, after: str) -> Iterator[range]:
    """Find a secret or a piece of it, next to what stood beside it or else as whole words.

    A piece of a longer word is left: to show `***ql://` for `postgresql://` would give a password away.
    """
    for found in re.finditer(rf"(?<!\w){re.escape(secret)}(?!\w)", message):
        yield range(*found.span())
    before, after = before[1 - _QUOTED_LENGTH :], after[: _QUOTED_LENGTH - 1]
    text, inner = before + secret + after, []
    for start in range(len(text) - _QUOTED_LENGTH + 1):
        first, last = max(len(before) - start, 0), min(len(before) + len(secret) - start, _QUOTED_LENGTH)
        piece = text[start : start + _QUOTED_LENGTH]
        at = message.find(piece)
        while at >= 0:
            inner.append(range(at + first, at + last))
            if last - first < _QUOTED_LENGTH:
                yield inner[-1]
            at = message.find(piece, at + 1)
    for span in _joined(inner):
        if not (message[span.start - 1 : span.start].isalnum() or message[span.stop : span.stop + 1].isalnum()):
            yield span


def _joined(spans: Iterable[range]) -> list[range]:
    joined: list[range] = []
    for span in sorted(spans, key=lambda span: span.start):
        if joined and span.start <= joined[-1].stop:
            joined[-1] = range(joined[-1].start, max(joined[-1].stop, span.stop))
        else:
            joined.append(span)
    return joined


def _masked(text: str, spans: Iterable[range]) -> str:
    for span in reversed(_joined(spans)):
        text = text[: span.start] + _MASK + text[span.stop :]
    return text
