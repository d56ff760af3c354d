"""The faults that are planted in Python."""

import ast
import copy
import itertools
from collections.abc import Iterator
from pathlib import Path

from tests.mutation.mutant import Edit

_SWAPS: dict[type[ast.AST], list[type[ast.AST]]] = {
    ast.Add: [ast.Sub],
    ast.Sub: [ast.Add],
    ast.Mult: [ast.Div],
    ast.Div: [ast.Mult],
    ast.FloorDiv: [ast.Mult],
    ast.Mod: [ast.FloorDiv],
    ast.BitAnd: [ast.BitOr],
    ast.BitOr: [ast.BitAnd],
    ast.BitXor: [ast.BitOr],
    ast.LShift: [ast.RShift],
    ast.RShift: [ast.LShift],
    ast.And: [ast.Or],
    ast.Or: [ast.And],
    ast.Eq: [ast.NotEq],
    ast.NotEq: [ast.Eq],
    ast.Is: [ast.IsNot],
    ast.IsNot: [ast.Is],
    ast.In: [ast.NotIn],
    ast.NotIn: [ast.In],
    ast.Lt: [ast.GtE, ast.LtE],
    ast.LtE: [ast.Gt, ast.Lt],
    ast.Gt: [ast.LtE, ast.GtE],
    ast.GtE: [ast.Lt, ast.Gt],
}
_OPPOSITES = {"min": "max", "max": "min", "any": "all", "all": "any"}


def python_edits(path: Path) -> Iterator[Edit]:
    source = path.read_bytes()
    starts = [0, 0, *itertools.accumulate(map(len, source.splitlines(keepends=True)))]
    for scope, node in _walk(ast.parse(source), "file"):
        for part, text in _changes(node):
            assert part.end_lineno is not None
            assert part.end_col_offset is not None
            start = starts[part.lineno] + part.col_offset
            yield Edit(scope, start, starts[part.end_lineno] + part.end_col_offset, text)


def _walk(node: ast.AST, scope: str) -> Iterator[tuple[str, ast.AST]]:
    """Leaves out annotations, which do nothing, and the inside of formatted messages."""
    yield scope, node
    inner = node.name if isinstance(node, ast.FunctionDef | ast.ClassDef) else scope
    annotations = [getattr(node, name, None) for name in ("annotation", "returns")]
    for child in ast.iter_child_nodes(node):
        if child not in annotations and not isinstance(child, ast.JoinedStr):
            yield from _walk(child, inner)


def _with(node: ast.expr | ast.stmt, **fields: object) -> str:
    changed = copy.copy(node)
    vars(changed).update(fields)
    return f"({ast.unparse(changed)})" if isinstance(node, ast.expr) else ast.unparse(changed)


def _changes(node: ast.AST) -> Iterator[tuple[ast.expr | ast.stmt, str]]:
    match node:
        case ast.BinOp() | ast.BoolOp() | ast.AugAssign():
            for swap in _SWAPS.get(type(node.op), []):
                yield node, _with(node, op=swap())
        case ast.Compare(ops=operators):
            for at, operator in enumerate(operators):
                for swap in _SWAPS[type(operator)]:
                    yield node, _with(node, ops=[*operators[:at], swap(), *operators[at + 1 :]])
        case ast.UnaryOp():
            yield node, f"({ast.unparse(node.operand)})"
        case ast.If() | ast.IfExp():
            yield node.test, "True"
            yield node.test, "False"
        case ast.Constant(value=bool(value)):
            yield node, str(not value)
        case ast.Constant(value=int(value) | float(value)):
            yield node, str(value + 1)
        case ast.Name(id=name) if name in _OPPOSITES:
            yield node, _OPPOSITES[name]
        case ast.Dict():
            for at in range(len(node.keys)):
                keys, values = (row[:at] + row[at + 1 :] for row in (node.keys, node.values))
                yield node, _with(node, keys=keys, values=values)
    match node:
        case (
            ast.Expr(value=ast.Call())
            | ast.Assign(targets=[ast.Attribute() | ast.Subscript()])
            | ast.AugAssign()
            | ast.Raise()
            | ast.Break()
            | ast.Continue()
        ):
            yield node, "pass"
