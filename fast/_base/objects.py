"""Files and folders in an S3 object store, read through Arrow's client with the usual `AWS_*` settings.

`path_of` gives a `Path` or an `ObjectPath`, which has the calls of `Path` that only read.
"""

from __future__ import annotations

import errno
import functools
import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import Any, BinaryIO, Literal, NamedTuple, TypeAlias

import pyarrow as pa

from fast._base import passwords

#: Hadoop writes `s3a` and `s3n`. A `Path` keeps one slash of the two.
_SCHEME = re.compile(r"s3[an]?://?", re.IGNORECASE)
_BUCKET = re.compile(r"\w[\w.-]*", re.ASCII)
_FIRST_REQUEST, _LARGEST_REQUEST = 1 << 16, 8 << 20
_ADVICE = {
    "ACCESS_DENIED|SIGNATURE_DOES_NOT_MATCH|INVALID_ACCESS_KEY_ID": (
        "Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE"
    ),
    "NETWORK_CONNECTION": "Check AWS_ENDPOINT_URL",
    "HTTP status 301|configured region": "Set AWS_REGION to the bucket's region",
}


class Status(NamedTuple):
    st_size: int
    st_mtime_ns: int


@dataclass(frozen=True, order=True)
class ObjectPath:
    """An object, or a prefix that stands for a folder. Keys are literal, as the AWS command line takes them."""

    #: The bucket, and then the parts of the key.
    parts: tuple[str, ...]
    #: What a listing said of it, which saves a request for each question.
    _listed: Any = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        return f"s3://{self._key}"

    __fspath__ = __str__

    def __reduce__(self) -> tuple[Any, ...]:
        return ObjectPath, (self.parts,)

    def __truediv__(self, name: str | PurePosixPath) -> ObjectPath:
        return self.joinpath(name)

    def joinpath(self, *names: str | PurePosixPath) -> ObjectPath:
        return ObjectPath(self.parts + PurePosixPath(*names).parts)

    @property
    def name(self) -> str:
        return self.parts[-1]

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix

    @property
    def parent(self) -> ObjectPath:
        return ObjectPath(self.parts[:-1] or self.parts)

    @property
    def parents(self) -> list[ObjectPath]:
        return [ObjectPath(self.parts[:end]) for end in range(len(self.parts) - 1, 0, -1)]

    def resolve(self) -> ObjectPath:
        return self

    def is_relative_to(self, other: Location) -> bool:
        return isinstance(other, ObjectPath) and self.parts[: len(other.parts)] == other.parts

    def relative_to(self, other: Location) -> PurePosixPath:
        if not self.is_relative_to(other):
            raise ValueError(f"{self} is not inside {other}")
        return PurePosixPath(*self.parts[len(other.parts) :])

    def exists(self) -> bool:
        return bool(self._info().type.name != "NotFound")

    def is_dir(self) -> bool:
        return bool(self._info().type.name == "Directory")

    def is_file(self) -> bool:
        return bool(self._info().is_file)

    def stat(self) -> Status:
        if (info := self._info()).type.name == "NotFound":
            raise self._missing()
        return Status(info.size or 0, info.mtime_ns or 0)

    def etag(self) -> str:
        """Ask the store for the tag that changes whenever the object does."""
        with ObjectPath(self.parts).open_native() as file:
            return str(file.metadata().get("ETag", b"").decode())

    def iterdir(self) -> list[ObjectPath]:
        from pyarrow.fs import FileSelector

        with self._asking() as store:
            found = store.get_file_info(FileSelector(self._key, allow_not_found=True))
        return [ObjectPath((*self.parts, info.base_name), info) for info in found]

    def glob(self, pattern: str) -> Iterator[ObjectPath]:
        """Match `*`, `?` and `[a-z]` within a name, and `**` across folders."""
        first, _, rest = pattern.partition("/")
        found = self.iterdir() if re.search(r"[*?\[]", first) else [self / first]
        if first == "**":
            yield from self.glob(rest or "*")
            rest = pattern
        for entry in (entry for entry in found if fnmatchcase(entry.name, first)):
            if rest and entry.is_dir():
                yield from entry.glob(rest)
            elif not rest and entry.exists():
                yield entry

    def open(self, mode: Literal["rb"]) -> BinaryIO:
        return io.BufferedReader(_Ranges(self), _LARGEST_REQUEST)

    def open_native(self) -> pa.NativeFile:
        """Open it for Arrow. Each read is a request."""
        with self._asking() as store:
            return store.open_input_file(self._key)

    def read_bytes(self) -> bytes:
        with self.open("rb") as file:
            return file.read()

    def read_text(self, encoding: str) -> str:
        return self.read_bytes().decode(encoding)

    @property
    def _key(self) -> str:
        return "/".join(self.parts)

    def _info(self) -> Any:
        with self._asking() as store:
            return self._listed or store.get_file_info(self._key)

    def _missing(self) -> OSError:
        return FileNotFoundError(errno.ENOENT, "No such object or folder", str(self))

    @contextmanager
    def _asking(self) -> Iterator[Any]:
        """Yield the client. Its errors come out with this URI, and without any key."""
        try:
            yield _client(os.getpid(), *sorted(item for item in os.environ.items() if item[0].startswith("AWS_")))
        except FileNotFoundError:
            raise self._missing() from None
        except (OSError, pa.ArrowException) as error:
            raise OSError(errno.EIO, explained(error), str(self)) from None


Location: TypeAlias = Path | ObjectPath


class _Ranges(io.RawIOBase):
    """Reads by requests that grow while they follow one another, so that a look at a header fetches little."""

    def __init__(self, path: ObjectPath) -> None:
        self._path = path
        self._file = path.open_native()
        self._size = _FIRST_REQUEST

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return int(self._file.tell())

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._size = _FIRST_REQUEST
        return int(self._file.seek(offset, whence))

    def readinto(self, buffer: Any) -> int:
        with self._path._asking():
            count = self._file.readinto(memoryview(buffer)[: self._size])
        self._size = min(4 * self._size, _LARGEST_REQUEST)
        return int(count)

    def readall(self) -> bytes:
        with self._path._asking():
            return bytes(self._file.read())


def is_object(name: object) -> bool:
    """Tell an S3 URI from any other name, with no request."""
    return bool(_SCHEME.match(str(name))) and not os.path.lexists(str(name))


def path_of(name: str | os.PathLike[str]) -> Location:
    if isinstance(name, ObjectPath):
        return name
    if not is_object(name := os.fspath(name)):
        return Path(name)
    bucket, *key = _SCHEME.sub("", name, count=1).split("/")
    if not _BUCKET.fullmatch(bucket) or re.search(r"\?[\w-]+=", name):
        raise ValueError(
            "an S3 URI is just s3://bucket/key. Its keys and settings go in variables such as AWS_ACCESS_KEY_ID, "
            "AWS_SECRET_ACCESS_KEY, AWS_REGION and AWS_ENDPOINT_URL."
        )
    return ObjectPath((bucket, *filter(None, key)))


def is_failure(error: OSError) -> bool:
    """Tell an error of the store or the network from damage to a file."""
    return "AWS Error" in str(error)


def explained(error: Exception) -> str:
    """Say why the store cannot be read, and which setting may mend that."""
    if isinstance(error, OSError) and error.filename:
        return str(error.strerror)
    cause = passwords.hidden_in_message(" ".join(str(error).split()))
    advice = "".join(f" {text}." for sign, text in _ADVICE.items() if re.search(sign, cause))
    return f"the object store cannot be read ({cause.removesuffix('.')}).{advice}"


def absolute(path: Location) -> Location:
    return Path(os.path.abspath(path)) if isinstance(path, Path) else path  # noqa: PTH100 (a link stays where it is)


def open_native(path: Location) -> pa.NativeFile:
    """Open a file for Arrow, which then reads it without the GIL."""
    return pa.OSFile(str(path)) if isinstance(path, Path) else path.open_native()


def deltalake_options() -> dict[str, str]:
    """Return the `storage_options` under which deltalake reaches the same store as Arrow."""
    endpoint, region = _place()
    options = {"aws_endpoint_url": endpoint, "aws_region": region}
    options["allow_http"] = "true" if endpoint and endpoint.startswith("http:") else None
    return {name: value for name, value in options.items() if value}


def iceberg_properties() -> dict[str, str]:
    """Return the same for PyIceberg. Given no region, it would ask Amazon for the bucket's, whatever the endpoint."""
    endpoint, region = _place()
    options = {"s3.endpoint": endpoint, "s3.region": region or (endpoint and "us-east-1")}
    options["s3.anonymous"] = "true" if _is_anonymous() else None
    return {name: value for name, value in options.items() if value}


def _place() -> tuple[str | None, str | None]:
    get = os.environ.get
    endpoint = get("AWS_ENDPOINT_URL_S3") or get("AWS_ENDPOINT_URL") or get("AWS_ENDPOINT")
    return endpoint or None, get("AWS_REGION") or get("AWS_DEFAULT_REGION") or None


def _is_anonymous() -> bool:
    return os.environ.get("AWS_SKIP_SIGNATURE", "").lower() in ("true", "1")


@functools.lru_cache(maxsize=1)
def _client(*_: object) -> Any:
    """The arguments are whatever calls for a new one when it changes."""
    from pyarrow.fs import S3FileSystem

    endpoint, region = _place()
    return S3FileSystem(endpoint_override=endpoint, region=region, anonymous=_is_anonymous())
