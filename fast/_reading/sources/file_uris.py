"""URIs that name a local file."""

import os
import re
from urllib.parse import unquote

from fast._reading.faults import InputError

_FILE_URI = re.compile(r"file:(?://(?P<host>[^/]*)|(?=/))(?P<path>.*)", re.IGNORECASE | re.DOTALL)


def path_of_uri(argument: str) -> str | None:
    """Turn `file:///data/a%20b.csv`, or Hadoop's `file:/data/a.csv`, into a path. Other text gives `None`."""
    found = _FILE_URI.fullmatch(argument)
    if found is None or os.path.lexists(argument):
        return None
    if found["host"] and found["host"].lower() != "localhost":
        raise InputError(
            "a file:// URI must name a file on this machine, with three slashes, as in file:///data/a.csv."
        )
    path = re.sub(r"^/(?=[A-Za-z]:)", "", found["path"]) if os.name == "nt" else found["path"]
    decoded = unquote(path, errors="surrogateescape")
    return path if os.path.lexists(path) and not os.path.lexists(decoded) else decoded
