"""The mutants of a module's functions, made from their syntax trees."""

import ast
import inspect
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from types import FunctionType, ModuleType

OPERATORS: dict[type[ast.AST], type[ast.AST]] = {
    ast.Add: ast.Sub,
    ast.Sub: ast.Add,
    ast.Mult: ast.Div,
    ast.Div: ast.Mult,
    ast.FloorDiv: ast.Mult,
    ast.Mod: ast.FloorDiv,
    ast.Pow: ast.Mult,
    ast.LShift: ast.RShift,
    ast.RShift: ast.LShift,
    ast.BitXor: ast.BitOr,
    ast.BitOr: ast.BitAnd,
    ast.BitAnd: ast.BitOr,
    ast.And: ast.Or,
    ast.Or: ast.And,
    ast.Lt: ast.LtE,
    ast.LtE: ast.Lt,
    ast.Gt: ast.GtE,
    ast.GtE: ast.Gt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
    ast.Is: ast.IsNot,
    ast.IsNot: ast.Is,
    ast.In: ast.NotIn,
    ast.NotIn: ast.In,
}
PAIRS = [("min", "max"), ("any", "all"), ("floor", "ceil"), ("exp", "expm1"), ("sin", "cos"), ("sinh", "cosh")]
PAIRS += [("sqrt", "cbrt"), ("fsum", "fprod"), ("real", "imag"), ("zero", "one"), ("mean", "variance")]
NAMES = dict(PAIRS) | {second: first for first, second in PAIRS}


@dataclass(frozen=True)
class Mutant:
    """A function with one change. `line` is that of the statement which holds the change, counted from the `def`."""

    name: str
    function: FunctionType
    line: int
    make_tree: Callable[[], ast.AST]


def functions(module: ModuleType) -> Iterator[FunctionType]:
    """The functions, methods and properties that are written in a module, other than `__repr__`."""
    members = list(vars(module).values())
    members += [item for value in members if inspect.isclass(value) for item in vars(value).values()]
    for member in {id(member): member for member in members}.values():  # `__rmul__` is `__mul__` again
        function = member.fget if isinstance(member, property) else getattr(member, "__wrapped__", member)
        function = member.func if isinstance(member, cached_property) else function
        if not inspect.isfunction(function) or function.__code__.co_filename != module.__file__:
            continue
        if function.__name__ != "__repr__":
            yield function


def title(function: FunctionType) -> str:
    return f"{Path(function.__code__.co_filename).stem}.{function.__qualname__}"


def parse(function: FunctionType) -> ast.FunctionDef:
    """A function's tree, without its decorators and annotations."""
    (tree,) = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    assert isinstance(tree, ast.FunctionDef)
    tree.decorator_list = []
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            node.returns = None
        elif isinstance(node, ast.arg):
            node.annotation = None
    return tree


def install(function: FunctionType, tree: ast.AST) -> None:
    """Give a function new code in place, so that every module which has imported it sees the change."""
    assert isinstance(tree, ast.FunctionDef)
    # Only a method that is compiled in a class can call `super()`.
    module = ast.parse("class Holder: pass")
    module.body[0].body = [tree]  # type: ignore[attr-defined]
    ast.fix_missing_locations(module)
    made: dict[str, type] = {}
    exec(compile(module, function.__code__.co_filename, "exec"), function.__globals__, made)
    for attribute in ("__code__", "__defaults__", "__kwdefaults__"):
        setattr(function, attribute, getattr(vars(made["Holder"])[tree.name], attribute))


def mutants(function: FunctionType) -> Iterator[Mutant]:
    """Every single change of a function, under a name that survives an edit to its other statements."""
    tree, seen = parse(function), Counter[str]()
    for node, parent, line in _places(tree, tree):
        for new in _changes(node):
            shown = parent if isinstance(node, ast.Constant | ast.Name) and isinstance(parent, ast.expr) else node
            before, after = (ast.unparse(each).partition("\n")[0] for each in (shown, _with(shown, node, new)))
            name = f"{title(function)}: {before} → {after}"
            seen[name] += 1
            mutated = partial(_with, tree, node, new)
            yield Mutant(name + (f" ({seen[name]})" if seen[name] > 1 else ""), function, line, mutated)


def _with(tree: ast.AST, old: ast.AST, new: ast.AST) -> ast.AST:
    return deepcopy(tree, {id(old): new})


def _places(node: ast.AST, statement: ast.stmt) -> Iterator[tuple[ast.AST, ast.AST, int]]:
    """Each node below this one, with its parent and its statement's line. An error's message is left out."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.JoinedStr) or (isinstance(node, ast.AnnAssign) and child is node.annotation):
            continue
        holder = child if isinstance(child, ast.stmt) else statement
        yield child, node, holder.lineno
        if not isinstance(child, ast.Raise):
            yield from _places(child, holder)


def _changes(node: ast.AST) -> Iterator[ast.AST]:
    def altered(**fields: object) -> ast.AST:
        return type(node)(**{**dict(ast.iter_fields(node)), **fields})

    match node:
        case ast.BinOp(op=op) | ast.AugAssign(op=op) | ast.BoolOp(op=op) if type(op) in OPERATORS:
            yield altered(op=OPERATORS[type(op)]())
        case ast.Compare(ops=ops):
            for n, comparison in enumerate(ops):
                yield altered(ops=[*ops[:n], OPERATORS[type(comparison)](), *ops[n + 1 :]])
        case ast.UnaryOp(op=ast.USub() | ast.Not(), operand=operand) | ast.Call(ast.Name("abs"), [operand]):
            yield operand
        case ast.Constant(bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(int(number) | float(number)):
            yield ast.Constant(number + 1)
        case ast.Name(name, ast.Load()) if name in ("min", "max", "any", "all"):
            yield altered(id=NAMES[name])
        case ast.Attribute(attr=name) if name in NAMES:
            yield altered(attr=NAMES[name])
        case ast.IfExp(body=body, orelse=orelse):
            yield from (body, orelse)
    match node:
        case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mult() | ast.Div()):
            yield left
        case ast.AugAssign() | ast.Raise() | ast.Expr(ast.Call()):
            yield ast.Pass()
