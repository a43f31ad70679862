"""Vectors of valid and invalid files.

Their bytes never pass through a compressor, so they do not depend on its version. Payloads are Zstandard
frames of one raw block (RFC 8878), but for one that was compressed once and is kept here.
"""

from collections.abc import Callable, Sequence
from typing import Any

import reference
from reference import storage
from reference.exact import P
from reference.vectors.forms import described, one_cell, table_outcome, tower
from reference.vectors.keys import Vector

_ZSTD_MAGIC = bytes.fromhex("28b52ffd")
_SKIPPABLE = bytes.fromhex("502a4d1801000000ff")
_COMPRESSED = bytes.fromhex("28b52ffd602810fd000050000000020003010404010500b7811f8ac82dffc00c45d522c01fd0a0162d")
"""The records of a sketch of width 16 whose cell i is (i * i mod 7) - 2."""
_SEED = 0xF1E2D3C4B5A69788
_RECORDS = ((0, 2), (3, 5), (100, 2**41))
_SLOTS = ((0, 2**64 - 1, P - 1, P - 1, P - 1), (254, 0, 0, 0, 1))


def vectors() -> list[Vector]:
    """Files that every reader must accept, then at least one for each rule that it must enforce."""
    planes = storage.to_planes(_RECORDS)
    more = {
        "A one-cell tower with a seed whose bytes all differ": _file(seed=_SEED),
        "A frame with a window of 8 MiB, the most that a reader must take": _file(payload=_frame(planes, 23)),
    }
    return _listed(_valid_files(), _invalid_files()) + _listed(more, [])


def exact_vectors() -> list[Vector]:
    """The same for version 2."""
    planes, good = storage.to_planes(_SLOTS, storage.SLOT_RECORD), _exact_file()
    lone = reference.HarmonicSketch(16, exact_up_to=128)
    lone.add("alice", -3)
    cells, slots = storage.to_records(lone.cells), storage.to_slot_records(lone.table)
    valid = {
        "An empty sketch of the largest size": _exact_file((), records=(), parameters=(16, 2**24, 0)),
        "One key": _exact_file(slots, records=cells),
        "A table that lacks one of the key's slots": _exact_file(slots[:3], records=cells),
        "A table with a key that the cells lack": _exact_file(slots, records=()),
        "Cells with a key that the table lacks": _exact_file((), records=cells),
        "The extreme sums, in the first and last slots": good,
        "Two frames": _exact_file(table=_frame(planes[:10]) + _frame(planes[10:])),
    }
    invalid = [
        (2, "The paper's tower", _exact_file(kind=2, parameters=(2, -16, 128))),
        (2, "A size of 0", _exact_file((), parameters=(16, 0, 0))),
        (2, "A size of 64", _exact_file((), parameters=(16, 64, 0))),
        (2, "A size of 200", _exact_file(parameters=(16, 200, 0))),
        (2, "A size of 2^25", _exact_file(parameters=(16, 2**25, 0))),
        (2, "An unused parameter is not 0", _exact_file(parameters=(16, 128, 1))),
        (2, "A size in version 1", _file(parameters=(16, 128, 0))),
        (3, "More records than slots", _exact_file(s=257)),
        (3, "A table that is too long for its records", _exact_file(table=120 * _frame(b"") + _frame(planes))),
        (3, "A table that is too short for its records", _exact_file(parameters=(16, 2**24, 0), s=2**25)),
        (3, "A table with no records", _exact_file(s=0)),
        (4, "Cut inside the longer header", good[:45]),
        (4, "Cut inside the checksum", good[:-1]),
        (4, "A byte after the checksum", good + b"\0"),
        (5, "A flipped bit in the table", _flipped(good, len(good) - 10)),
        (6, "The table expands to one byte too few", _exact_file(table=_frame(planes[:-1]))),
        (6, "The table expands to one byte too many", _exact_file(table=_frame(planes + b"\0"))),
        (7, "A record just past the last slot", _exact_file([(256, 1, 1, 1, 1)])),
        (7, "A slot of zeros", _exact_file([(0, 0, 0, 0, 0)])),
        (7, "A first sum modulo p that is p", _exact_file([(0, 1, P, 1, 1)])),
        (7, "A last sum that is p", _exact_file([(0, 1, 1, 1, P)])),
    ]
    more_valid = {
        "A seed whose bytes all differ": _exact_file(seed=_SEED),
        "A table in a frame with a window of 8 MiB": _exact_file(table=_frame(planes, 23)),
    }
    more_invalid = [
        (7, "A middle sum that is p", _exact_file([(0, 1, 1, P, 1)])),
        (7, "A middle sum that is 2^64 - 1", _exact_file([(0, 1, 1, 2**64 - 1, 1)])),
    ]
    return _listed(valid, invalid) + _listed(more_valid, more_invalid)


def _listed(valid: dict[str, bytes], invalid: list[tuple[int, str, bytes]]) -> list[Vector]:
    return [_valid(*case) for case in valid.items()] + [
        {"comment": comment, "result": "invalid", "rule": rule, "file": data.hex()} for rule, comment, data in invalid
    ]


def _valid_files() -> dict[str, bytes]:
    planes = storage.to_planes(_RECORDS)
    return {
        "An empty one-cell tower": _file(records=(), parameters=(4096, 0, 0)),
        "An empty tower": _file(records=(), kind=storage.TOWER, parameters=(128, -2560, 3840)),
        "Three cells": _file(),
        "The paper's tower, with the largest seed": _file(kind=2, parameters=(2, -16, 24), seed=2**64 - 1),
        "The extreme values, in the first and last cells": _file(records=[(0, 2**64 - 2), (510, 2**64 - 3)]),
        "A compressed block": _file(n=sum(i * i % 7 != 2 for i in range(512)), payload=_COMPRESSED),
        "Two frames": _file(payload=_frame(planes[:10]) + _frame(planes[10:])),
        "A skippable frame, and an empty one": _file(payload=_SKIPPABLE + _frame(planes) + _frame(b"")),
    }


def _invalid_files() -> list[tuple[int, str, bytes]]:
    good, planes = _file(), storage.to_planes(_RECORDS)
    return [
        (1, "No bytes", b""),
        (1, "Line ends were converted", storage.sealed(good[:-4].replace(b"\r\n", b"\n", 1))),
        (1, "Version 0", _file(version=0)),
        (1, "Version 3", _file(version=3)),
        (2, "Kind 3", _file(kind=3)),
        (2, "A width of 8", _file(parameters=(8, 0, 0))),
        (2, "A width of 24", _file(parameters=(24, 0, 0))),
        (2, "A width of 2^30", _file(parameters=(2**30, 0, 0))),
        (2, "An unused parameter is not 0", _file(parameters=(16, 0, 1))),
        (2, "m = 0", _file(kind=2, parameters=(0, 0, 0), records=())),
        (2, "a > 0", _file(kind=2, parameters=(2, 1, 100))),
        (2, "a < -64m", _file(kind=2, parameters=(2, -129, 4))),
        (2, "b < m", _file(kind=2, parameters=(2, -100, 1))),
        (2, "b > 128m", _file(kind=2, parameters=(2, 0, 257))),
        (2, "More than 2^22 levels", _file(kind=2, parameters=(65536, 0, 2**22 + 1))),
        (3, "More records than cells", _file(kind=2, parameters=(1, 0, 1), records=4 * [(0, 2)])),
        (3, "A payload that is too long for its records", _file(payload=120 * _frame(b"") + _frame(planes))),
        (3, "A payload that is too short for its records", _file(parameters=(2**20, 0, 0), n=2**25)),
        (3, "A payload with no records", _file(n=0, payload=_frame(b""))),
        (4, "Cut inside the header", good[:20]),
        (4, "Cut inside the checksum", good[:-1]),
        (4, "A byte after the checksum", good + b"\0"),
        (5, "A flipped bit in the seed", _flipped(good, 24)),
        (5, "A flipped bit in the payload", _flipped(good, 61)),
        (6, "Not Zstandard data", _file(payload=planes)),
        (6, "The payload expands to one byte too few", _file(payload=_frame(planes[:-1]))),
        (6, "The payload expands to one byte too many", _file(payload=_frame(planes + b"\0"))),
        (6, "A byte after the last frame", _file(payload=_frame(planes) + b"\0")),
        (7, "A record just past the last cell", _file(records=[(512, 2)])),
        (7, "Gaps whose sum wraps in 32 bits", _file(records=[(5, 2), (2**32 - 1, 2)])),
        (7, "A value of 0", _file(records=[(0, 0)])),
        (7, "A value of -2^63", _file(records=[(0, 2**64 - 1)])),
    ]


def _valid(comment: str, data: bytes) -> Vector:
    kind, parameters, seed, cells = storage.decode(data)
    form: Callable[..., Vector] = tower if kind == storage.TOWER else one_cell
    is_exact = kind == storage.ONE_CELL and len(parameters) == 2
    return {
        "comment": comment,
        "result": "valid",
        "file": data.hex(),
        "sketch": one_cell(parameters[0], seed, parameters[1]) if is_exact else form(*parameters, seed),
        "cells": described(cells),
    } | (table_outcome(reference.from_bytes(data)) if is_exact else {})


def _file(
    *,
    version: int = storage.VERSION,
    kind: int = storage.ONE_CELL,
    parameters: tuple[int, int, int] = (16, 0, 0),
    seed: int = 0,
    records: Sequence[tuple[int, int]] = _RECORDS,
    n: int | None = None,
    payload: bytes | None = None,
) -> bytes:
    """A file with a right checksum, whatever its fields hold."""
    if payload is None:
        payload = _frame(storage.to_planes(records)) if records else b""
    sizes = len(records) if n is None else n, len(payload)
    return storage.sealed(storage.HEADER.pack(storage.MAGIC, version, kind, *parameters, seed, *sizes) + payload)


def _exact_file(
    slots: Sequence[storage.Record] = _SLOTS, *, s: int | None = None, table: bytes | None = None, **others: Any
) -> bytes:
    """`_file` in version 2."""
    if table is None:
        table = _frame(storage.to_planes(slots, storage.SLOT_RECORD)) if slots else b""
    others.setdefault("parameters", (16, 128, 0))
    body = _file(version=storage.EXACT_VERSION, **others)[: -storage.CHECKSUM.size]
    sizes = storage.TABLE_HEADER.pack(len(slots) if s is None else s, len(table))
    return storage.sealed(body[: storage.HEADER.size] + sizes + body[storage.HEADER.size :] + table)


def _frame(content: bytes, window_bits: int = 10) -> bytes:
    """A frame with no stated size, which holds one last, raw block."""
    return _ZSTD_MAGIC + bytes([0, 8 * (window_bits - 10)]) + (8 * len(content) + 1).to_bytes(3, "little") + content


def _flipped(data: bytes, offset: int) -> bytes:
    return data[:offset] + bytes([data[offset] ^ 4]) + data[offset + 1 :]
