"""The faults that are planted in C."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import tree_sitter_c
from tree_sitter import Language, Node, Parser

from tests.c_checks.compiler import CompileError, run_compiler
from tests.mutation.mutant import Edit

_SWAPS = {
    **{"+": "-", "-": "+", "*": "/", "/": "*", "%": "/", "+=": "-=", "-=": "+=", "*=": "/="},
    **{"&": "|", "|": "&", "^": "|", "<<": ">>", ">>": "<<", "^=": "|=", "|=": "&="},
    **{"==": "!=", "!=": "==", "<": ">=", "<=": ">", ">": "<=", ">=": "<"},
    **{"&&": "||", "||": "&&", "++": "--", "--": "++"},
}
_BOUNDARIES = {"<": "<=", "<=": "<", ">": ">=", ">=": ">"}
_OPPOSITES = {"true": "false", "false": "true", "hw_min": "hw_max", "hw_max": "hw_min"}
_OPERATIONS = ("binary_expression", "assignment_expression", "update_expression")


def c_edits(path: Path) -> Iterator[Edit]:
    source = path.read_bytes()
    tree = Parser(Language(tree_sitter_c.language())).parse(source)
    for top in tree.root_node.children:
        # A header with a guard is one conditional block.
        for item in top.children if top.type == "preproc_ifdef" else [top]:
            scope = _name(item) if item.type == "function_definition" else "file"
            for node in _descendants(item):
                for part, text in _changes(node, path):
                    yield Edit(scope, part.start_byte, part.end_byte, text)


def _descendants(node: Node) -> Iterator[Node]:
    yield node
    for child in node.children:
        # An array that is one longer is no fault.
        if node.type != "array_declarator" and not child.type.startswith("preproc"):
            yield from _descendants(child)


def _text(node: Node) -> str:
    return (node.text or b"").decode()


def _field(node: Node, name: str) -> Node:
    child = node.child_by_field_name(name)
    assert child is not None, f"no {name} in {_text(node)}"
    return child


def _name(node: Node) -> str:
    return _text(node) if node.type == "identifier" else _name(_field(node, "declarator"))


def _changes(node: Node, path: Path) -> Iterator[tuple[Node, str]]:
    if node.type in _OPERATIONS:
        operator = _field(node, "operator")
        if operator.type in _SWAPS:
            yield operator, _SWAPS[operator.type]
        if operator.type in _BOUNDARIES and not _compares_doubles(operator, path):
            yield operator, _BOUNDARIES[operator.type]
    elif node.type == "unary_expression":
        yield node, _text(_field(node, "argument"))
    elif node.type in ("if_statement", "conditional_expression"):
        yield _field(node, "condition"), "(true)"
        yield _field(node, "condition"), "(false)"
    elif node.type == "expression_statement":
        yield node, ";"
    elif node.type == "number_literal":
        yield node, _next_number(_text(node))
    elif _text(node) in _OPPOSITES and node.parent and node.parent.type != "function_declarator":
        yield node, _OPPOSITES[_text(node)]


def _next_number(literal: str) -> str:
    try:
        digits = literal.rstrip("U")
        value = int(digits, 0)
    except ValueError:
        return repr(2.0 * float(literal) or 1.0)
    changed = f"0x{value ^ 1:X}" if digits.startswith("0x") else str(value + 1)
    return changed + literal[len(digits) :]


def _compares_doubles(operator: Node, path: Path) -> bool:
    """Between doubles, < and <= differ only on an exact tie. The compiler knows the types."""
    source = path.read_bytes()
    with tempfile.TemporaryDirectory() as folder:
        probe = Path(folder) / "probe.c"
        probe.write_bytes(source[: operator.start_byte] + b"==" + source[operator.end_byte :])
        try:
            run_compiler("-fsyntax-only", "-Werror=float-equal", f"-I{path.parent}", probe)
        except CompileError as error:
            return "float-equal" in str(error)
    return False
