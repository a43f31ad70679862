"""Databases' URIs, taken apart so that a password is in no name that is shown."""

import glob
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote, unquote

from fast._base import objects, passwords
from fast._reading.faults import InputError

#: How the URI of a table in an Iceberg catalog starts.
CATALOG = "iceberg://"

_SCHEME = re.compile(r"(?:jdbc:)?([a-z][a-z0-9]+)(?:\+\w+)?://", re.IGNORECASE)
_PARAMETERS = re.compile(r"\?(?=[a-z_]+=)")
_HOST = r"(\[[0-9a-fA-F:.]+\]|[\w.%-]*)(:\d+)?"
_PLACE = re.compile(rf"{_HOST}(,{_HOST})*(/[^?]*)?")
_SECRET_PARAMETER = re.compile(r"(?:^|&)(?:ssl)?password=(.*?)(?=&[a-z_]+=|$)", re.DOTALL)
_STRAY_PARAMETER = re.compile(r"(?i)[&;,#\s]\w+\s*=|pass(word|wd)\s*[=:]")
#: What may hold a password, though it is no URI: libpq's keywords, or a URI that has lost its scheme or a slash.
_MANGLED = r"(?is)\bpassword\s*=|://.*@|^[^/\\]{2,}:.*@"


@dataclass(frozen=True)
class Server:
    """A PostgreSQL database. Only its `name` may be shown."""

    name: str
    uri: str = field(repr=False)


def located(argument: str) -> Server | str:
    """Return the server or the file that an argument stands for."""
    if objects.is_object(argument):
        try:
            return str(objects.path_of(argument))
        except ValueError as error:
            raise InputError(str(error)) from None
    found = _SCHEME.match(argument)
    if found is None:
        if re.search(_MANGLED, argument) and not (Path(argument).exists() or glob.glob(argument)):  # noqa: PTH207
            raise InputError("give a database as a URI, like postgresql://user@host/name.")
        return argument
    scheme, rest = found[1].lower(), argument[found.end() :]
    if scheme in ("postgresql", "postgres"):
        return _server(rest)
    if scheme == "iceberg":
        if passwords.hidden_in_value(argument) != argument:
            raise InputError("a URI for Iceberg takes no password. Put that in PyIceberg's configuration.")
        return CATALOG + rest
    if scheme == "sqlite":
        if passwords.hidden_in_value(argument) != argument and not Path(rest).exists() and not Path(rest[1:]).exists():
            raise InputError("a URI for SQLite takes no password. Give sqlite:///file, or just the file.")
        # SQLAlchemy writes sqlite:///relative and sqlite:////absolute; others, sqlite:///absolute.
        return rest[1:] if rest.startswith("/") and (Path(rest[1:]).exists() or not Path(rest).exists()) else rest
    known = "a file, s3://, iceberg://, postgresql:// or sqlite://"
    raise InputError(f"a URI that starts with {scheme}:// cannot be read. Give {known}.")


def _server(rest: str) -> Server:
    """Escape the passwords, so that the driver cannot take part of one for a host or a port, and then quote that."""
    front, *after = _PARAMETERS.split(rest, maxsplit=1)
    login, _, place = front.rpartition("@")
    if not _PLACE.fullmatch(place):
        raise InputError("the database's URI is not of the form postgresql://user:password@host:port/name.")
    user, colon, password = login.partition(":")
    # The server would take a stray parameter for part of a name, and write it to its log.
    if any(_STRAY_PARAMETER.search(unquote(part)) for part in (user, place)):
        raise InputError("in a database's URI, parameters come last, after ? and then &, as in /name?user=a&port=1.")
    parameters = after[0] if after else ""
    parameters = _SECRET_PARAMETER.sub(lambda found: found[0].removesuffix(found[1]) + _escaped(found[1]), parameters)
    uri = f"{_escaped(user)}{colon}{_escaped(password)}@{place}" if login else place
    return Server(f"postgresql://{place}", f"postgresql://{uri}{'?' if after else ''}{parameters}")


def _escaped(text: str) -> str:
    return quote(unquote(text, errors="surrogateescape"), safe="", errors="surrogateescape")
