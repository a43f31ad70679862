"""Notice files that were joined by `cat`, in formats where the last footer would then describe the first file."""

import re

from fast._reading.sources.source import Source

# The end of one file, and the start of the next.
_SEAMS = {
    "parquet": rb"PAR1PAR1(?<=\x00...\x00PAR1PAR1)",
    "arrow": rb"ARROW1ARROW1\x00\x00",
    "orc": rb"ORC[\x10-\x30]ORC",
}
_READ_SIZE, _OVERLAP = 1 << 20, 16
_LEAST_FILE = 32  # bytes, in any of these formats


def refuse_joined(source: Source, unexplained: int) -> None:
    """Search as many bytes as the footer does not account for. The files before the last are no longer than that."""
    if unexplained < _LEAST_FILE:
        return
    seam, data = re.compile(_SEAMS[source.kind], re.DOTALL), b""
    with source.seekable_path().open("rb") as file:
        while more := file.read(max(0, min(_READ_SIZE, unexplained + _OVERLAP - file.tell()))):
            data = data[-_OVERLAP:] + more
            if seam.search(data):
                raise source.error("this is several files joined end to end, which its format forbids. Give each one.")
