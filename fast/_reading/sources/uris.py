"""Databases' URIs, whose passwords must never be shown."""

import glob
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote, unquote

from fast._reading.faults import InputError

_SCHEME = re.compile(r"(?:jdbc:)?([a-z][a-z0-9]+)(?:\+\w+)?://", re.IGNORECASE)
_PARAMETERS = re.compile(r"\?(?=[a-z_]+=)")
_HOST = r"(\[[0-9a-fA-F:.]+\]|[\w.%-]*)(:\d+)?"
_PLACE = re.compile(rf"{_HOST}(,{_HOST})*(/[^?]*)?")
_SECRET_PARAMETER = re.compile(r"(?:^|&)(?:ssl)?password=(.*?)(?=&[a-z_]+=|$)", re.DOTALL)
#: What may hold a password, though it is no URI: libpq's keywords, or a URI that has lost its scheme or a slash.
_MANGLED = r"(?is)\bpassword\s*=|://.*@|^[^/\\]{2,}:.*@"


@dataclass(frozen=True)
class Server:
    """A PostgreSQL database. Only its `name` may be shown."""

    name: str
    uri: str = field(repr=False)
    passwords: tuple[str, ...] = field(repr=False)

    def hidden(self, message: str) -> str:
        """Take the passwords out of a driver's message."""
        for password in sorted(self.passwords, key=len, reverse=True):
            message = re.sub(rf"(?<!\w){re.escape(password)}(?!\w)", "***", message)
        return message


def located(argument: str) -> Server | str:
    """Return the server or the file that an argument stands for."""
    found = _SCHEME.match(argument)
    if found is None:
        if re.search(_MANGLED, argument) and not (Path(argument).exists() or glob.glob(argument)):  # noqa: PTH207
            raise InputError("give a database as a URI, like postgresql://user@host/name.")
        return argument
    scheme, rest = found[1].lower(), argument[found.end() :]
    if scheme in ("postgresql", "postgres"):
        return _server(rest)
    if scheme == "sqlite":
        # SQLAlchemy writes sqlite:///relative and sqlite:////absolute; others, sqlite:///absolute.
        return rest[1:] if rest.startswith("/") and (Path(rest[1:]).exists() or not Path(rest).exists()) else rest
    raise InputError(f"a URI that starts with {scheme}:// cannot be read. Give a file, postgresql:// or sqlite://.")


def _server(rest: str) -> Server:
    """Escape the passwords, so that the driver cannot take part of one for a host or a port, and then quote that."""
    front, *after = _PARAMETERS.split(rest, maxsplit=1)
    login, _, place = front.rpartition("@")
    if not _PLACE.fullmatch(place):
        raise InputError("the database's URI is not of the form postgresql://user:password@host:port/name.")
    user, colon, password = login.partition(":")
    parameters = after[0] if after else ""
    passwords = [password, *_SECRET_PARAMETER.findall(parameters)]
    parameters = _SECRET_PARAMETER.sub(lambda found: found[0].removesuffix(found[1]) + _escaped(found[1]), parameters)
    uri = f"{_escaped(user)}{colon}{_escaped(password)}@{place}" if login else place
    spellings = {spelled for one in passwords for spelled in (one, unquote(one), _escaped(one)) if spelled}
    return Server(f"postgresql://{place}", f"postgresql://{uri}{'?' if after else ''}{parameters}", tuple(spellings))


def _escaped(text: str) -> str:
    return quote(unquote(text, errors="surrogateescape"), safe="", errors="surrogateescape")
