"""Puts a Python mutant into a module that is already imported, which saves importing it all."""

import ast
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType


def can_graft(original: bytes, changed: bytes) -> bool:
    """Only the bodies of functions may differ. The rest has run by the time of the graft."""
    return _outline(original) == _outline(changed)


def graft(module: ModuleType, source: bytes) -> None:
    """The functions stay the same objects, so whoever has imported one runs the new code."""
    _graft(module, compile(source, str(module.__file__), "exec"))


def _outline(source: bytes) -> str:
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            node.body = []
    return ast.dump(tree)


def _graft(owner: ModuleType | type, code: CodeType) -> None:
    for inner in _definitions(code):
        member = vars(owner)[inner.co_name]
        if isinstance(member, property) and not (member.fset or member.fdel):
            member = member.fget
        if isinstance(member, staticmethod):
            member = member.__func__
        if isinstance(member, type):
            _graft(member, inner)
        elif isinstance(member, FunctionType) and not hasattr(member, "__wrapped__"):
            member.__code__ = inner
        else:
            raise TypeError(f"say in graft.py how to reach the code of {inner.co_qualname}")


def _definitions(code: CodeType) -> Iterator[CodeType]:
    """Leaves out lambdas and comprehensions, which have no name to be found by."""
    for constant in code.co_consts:
        if isinstance(constant, CodeType) and constant.co_name.isidentifier():
            yield constant
