"""Compressed bytes, expanded as they are read."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from typing import BinaryIO

import pyarrow as pa

Read = Callable[[int], bytes]

SUFFIXES = {
    ".gz": "gzip",
    ".gzip": "gzip",
    ".zst": "zstd",
    ".zstd": "zstd",
    ".bz2": "bzip2",
    ".xz": "xz",
    ".lz4": "lz4",
    ".zip": "zip",
}
#: What the libraries raise for data that does not expand.
ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",  # It may open with a skippable frame, as those of pzstd do.
    "bzip2": rb"BZh[1-9](1AY&SY|\x17\x72\x45\x38\x50\x90)",
    "xz": rb"\xfd7zXZ\x00",
    "lz4": rb"\x04\x22\x4d\x18",
    "zip": rb"PK(\x03\x04|\x05\x06)",
}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "META-INF/manifest.xml"}
_READ_SIZE = 1 << 16


def codec_of(head: bytes) -> str | None:
    return next((name for name, signature in _SIGNATURES.items() if re.match(signature, head)), None)


def expanded(codec: str, read: Read, resources: ExitStack) -> Read:
    """Expand a stream, or several that were joined, in any codec but zip."""
    if codec in ("bzip2", "xz"):
        return _Joined(bz2.BZ2Decompressor if codec == "bzip2" else lzma.LZMADecompressor, read).read
    file = _Readable(read)
    if codec == "gzip":  # Arrow takes the zeros that pad a tape's or a disk's last block for damage.
        return resources.enter_context(gzip.GzipFile(fileobj=file, mode="rb")).read  # type: ignore[call-overload,no-any-return]
    stream: BinaryIO = resources.enter_context(pa.CompressedInputStream(pa.PythonFile(file, "r"), codec))
    return stream.read


def complaint(codec: str, error: Exception) -> str:
    if "too much memory" in str(error):
        return "this zstd data has a window of over 128 MiB, as from --long. Pipe it in through zstd -dc --long=31."
    return f"the {codec} data is cut short or damaged ({error})"


def zip_members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo] | None:
    """List an archive's files but for the hidden ones that macOS adds, or return `None` if it is a workbook."""
    if _WORKBOOK_PARTS.intersection(archive.namelist()):
        return None
    hidden = re.compile(r"^__MACOSX/|(^|/)\.DS_Store$")
    return [member for member in archive.infolist() if not member.is_dir() and not hidden.search(member.filename)]


class _Readable:
    """The file object that a library expands from."""

    closed = False

    def __init__(self, read: Read) -> None:
        self.read = read

    def close(self) -> None:
        self.closed = True


class _Joined:
    """Expands streams end to end. `bz2.open` and `lzma.open` would silently stop at one whose start is damaged."""

    def __init__(self, new: Callable[[], bz2.BZ2Decompressor | lzma.LZMADecompressor], read: Read) -> None:
        self._new = new
        self._read = read
        self._decoder = new()

    def read(self, size: int) -> bytes:
        while True:
            data = b""
            if self._decoder.eof:
                data = self._decoder.unused_data.lstrip(b"\0")
                while not data and (more := self._read(_READ_SIZE)):
                    data = more.lstrip(b"\0")
                if not data:
                    return b""
                self._decoder = self._new()
            elif self._decoder.needs_input and not (data := self._read(_READ_SIZE)):
                raise EOFError("it ends before its end mark")
            if result := self._decoder.decompress(data, size):
                return result
