"""YAML 1.2 as plain data, with limits that hold however its aliases multiply."""

import re
import warnings

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from headway_controller.errors import InputError, quoted
from headway_controller.inputs.notation.toml_text import MAX_DEPTH

MAX_VALUES = 200_000
_TOO_DEEP = f"is nested too deeply: the limit is {MAX_DEPTH} levels"
_TOO_MANY = f"has over the limit of {MAX_VALUES:,} values, with each alias written out"


def parse_yaml(text: str) -> object:
    # The parser is slow, so what is plainly too much is refused unread.
    if len(re.findall(r"[,\[{]|[-:]\s", text)) > 2 * MAX_VALUES:
        raise InputError(_TOO_MANY)
    reader = YAML(typ="safe", pure=True)
    try:
        with warnings.catch_warnings(action="ignore"):
            if (root := reader.compose(text)) is None:
                return None
            _check_size(root)
            return reader.constructor.construct_document(root)
    except InputError:
        raise
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except MarkedYAMLError as error:
        raise InputError(f"is not valid YAML: {_complaint(error, text)}") from None
    # The library lets these through for a bad date, tag, key or version.
    except (YAMLError, ValueError, TypeError, LookupError, AssertionError, OverflowError) as error:
        raise InputError(f"is not valid YAML: {' '.join(str(error).split())[:200]}") from None


def _check_size(root: Node) -> None:
    """It walks through each alias, so one that holds itself is found too deep."""
    waiting, count = [(root, 0)], 0
    while waiting:
        node, depth = waiting.pop()
        if depth > MAX_DEPTH:
            raise InputError(_TOO_DEEP)
        parts = node.value if isinstance(node, SequenceNode) else []
        if isinstance(node, MappingNode):
            parts = [part for pair in node.value for part in pair]
        if (count := count + len(parts)) > MAX_VALUES:
            raise InputError(_TOO_MANY)
        waiting += ((part, depth + 1) for part in parts)


def _complaint(error: MarkedYAMLError, text: str) -> str:
    words = " ".join(f"{error.context or ''}, {error.problem}".strip(", ").split())[:200]
    if error.problem_mark is None:
        return words
    number = error.problem_mark.line
    line = "".join(text.split("\n")[number : number + 1])
    return f"line {number + 1}: {words}: {quoted(line.strip(' '))}"
