"""Link object code into the process, with llvmlite.

LLVM ends the process when it cannot link, so each cause of that is ruled out first.
"""

import struct
from collections.abc import Iterator
from typing import Any

from llvmlite import binding as llvm

from fast._base.jit import processor

_ELF, _MACH_O = b"\x7fELF", b"\xcf\xfa\xed\xfe"  # On Windows too, LLVM's JIT uses ELF.
_SYMBOL_TABLE = 2  # the type of that section in ELF, and of that load command in Mach-O
_engines: list[Any] = []  # each owns the memory of some code


def require_executable_memory() -> None:
    try:
        llvm.check_jit_execution()
    except OSError as error:
        raise OSError(
            error.errno,
            "harmonic-sketch runs machine code, but this process may not make memory executable. "
            "Look for systemd's MemoryDenyWriteExecute, or a policy of SELinux or the like.",
        ) from None


def load(code: bytes) -> int | None:
    """Link an object file for good, and return the address of its entry, or None if the process lacks what it calls."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), processor.machine())
    if not all(map(llvm.address_of_symbol, imports(code))):  # LLVM searches the process only once there is an engine.
        return None
    _engines.append(engine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return int(engine.get_function_address(processor.ENTRY)) or None


def imports(code: bytes) -> set[str]:
    """The C names that a 64-bit object file uses and does not define.

    LLVM adds calls as it makes machine code, such as `sincos` or a stack probe, so only the file can tell.
    """
    starts = {_ELF: _elf_imports, _MACH_O: _mach_o_imports}[code[:4]](code)
    return {code[start : code.index(0, start)].decode() for start in starts} - {""}


def _elf_imports(code: bytes) -> Iterator[int]:
    first, size, count = struct.unpack_from("<40xQ10xHH", code)
    sections = [struct.unpack_from("<4xI16xQQI", code, first + size * number) for number in range(count)]
    for kind, start, length, names in sections:
        if kind == _SYMBOL_TABLE:
            symbols = struct.iter_unpack("<I2xH16x", code[start : start + length])
            yield from (sections[names][1] + name for name, section in symbols if not section)


def _mach_o_imports(code: bytes) -> Iterator[int]:
    (commands,), at = struct.unpack_from("<16xI", code), 32
    for _ in range(commands):
        kind, size = struct.unpack_from("<II", code, at)
        if kind == _SYMBOL_TABLE:
            start, count, names = struct.unpack_from("<8xIII", code, at)
            symbols = struct.iter_unpack("<IxB10x", code[start : start + 16 * count])
            yield from (names + name + len("_") for name, section in symbols if not section)
        at += size
