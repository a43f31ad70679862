"""Running the audit against one mutant, in a fork of a warm process, with the likeliest cases first."""

import ast
import multiprocessing
import signal
import sys
import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import takewhile
from types import FunctionType
from typing import NamedTuple

from conformance.mutation.mutants import Mutant, install, parse, title
from reference.audit import STATEMENTS
from reference.audit.statement import Case
from reference.audit.time_limit import time_limit


class Catch(NamedTuple):
    """The statement that fails under a mutant, and whether it only ran out of time or memory."""

    label: str
    endless: bool


class Point(NamedTuple):
    """One case of the audit, and the CPU time that it takes with no fault."""

    label: str
    case: Case
    seconds: float


def survey(functions: Iterable[FunctionType]) -> dict[tuple[str, int], list[Point]]:
    """Run the audit's cases once, and find those that reach each line of each function, the quickest first."""
    reached: set[tuple[str, int]] = set()
    originals = {function: parse(function) for function in functions}
    for function in originals:
        function.__globals__["_reach"] = reached.add
        install(function, _probed(parse(function), title(function)))
    points = defaultdict(list)
    for label, statement in STATEMENTS.items():
        for case in statement.cases():
            _forget()
            reached.clear()
            start = time.process_time()
            if not statement.at(case).holds:
                raise ValueError(f"{label} fails with no mutant")
            point = Point(label, case, time.process_time() - start)
            for place in reached:
                points[place].append(point)
    for function, tree in originals.items():
        install(function, tree)
    return {place: sorted(found, key=lambda point: point.seconds) for place, found in points.items()}


def catcher(mutant: Mutant, points: Sequence[Point], budget: float) -> Catch | None:
    """The first point to fail, or None if all pass that begin within `budget` seconds of CPU time."""
    _forget()
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)
    child = context.Process(target=lambda: writer.send(_try(mutant, points, budget)))
    child.start()
    child.join()
    if child.exitcode == -signal.SIGKILL:
        return Catch("", endless=True)
    if child.exitcode:
        raise RuntimeError(f"the trial of {mutant.name} ended with the status {child.exitcode}")
    catch: Catch | None = reader.recv()
    return catch


def _try(mutant: Mutant, points: Sequence[Point], budget: float) -> Catch | None:
    """Run each point as `Statement.audit` does. One that runs on and on is no catch, so the next is tried."""
    import resource

    resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
    resource.setrlimit(resource.RLIMIT_CPU, (int(budget) + 20,) * 2)  # `time_limit` cannot stop a loop in C.
    install(mutant.function, mutant.make_tree())
    deadline, slow = time.process_time() + budget, None
    for point in takewhile(lambda _: time.process_time() < deadline, points):
        try:
            with time_limit(0.3 + 4 * point.seconds):
                holds = STATEMENTS[point.label].at(point.case).holds
        except (MemoryError, TimeoutError):
            slow = slow or Catch(point.label, endless=True)
            continue
        except Exception:
            holds = False
        if not holds:
            return Catch(point.label, endless=False)
    return slow


def _probed(tree: ast.FunctionDef, name: str) -> ast.FunctionDef:
    """Put a call of `_reach` before each statement. The `def` line, which has the defaults, is reached by any call."""

    def probe(line: int) -> ast.stmt:
        return ast.parse(f"_reach({(name, line)!r})").body[0]

    for node in list(ast.walk(tree)):
        for field in ("body", "orelse"):
            if isinstance(block := getattr(node, field, None), list):
                setattr(node, field, [each for statement in block for each in (probe(statement.lineno), statement)])
    tree.body.insert(0, probe(tree.lineno))
    return tree


def _forget() -> None:
    """Empty the caches of `reference`, whose entries would hide a function from its callers."""
    for name, module in list(sys.modules.items()):
        for value in vars(module).values() if name.startswith("reference.") else ():
            if hasattr(value, "cache_clear"):
                value.cache_clear()
