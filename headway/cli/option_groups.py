"""Options that several commands share, written once as the fields of a dataclass."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Returns a command that takes the fields of each dataclass parameter as its own options.

    They come last in the help. Typer reads only plain parameters, so it is shown those.
    """
    own, groups = [], {}
    for parameter in inspect.signature(command).parameters.values():
        if dataclasses.is_dataclass(group := parameter.annotation) and isinstance(group, type):
            groups[parameter.name] = group, inspect.signature(group).parameters
        else:
            own.append(parameter)

    @functools.wraps(command)
    def grouping(**given: Any) -> None:
        for name, (group, fields) in groups.items():
            given[name] = group(**{field: given.pop(field) for field in fields})
        command(**given)

    parameters = own + [each for _, fields in groups.values() for each in fields.values()]
    vars(grouping)["__signature__"] = inspect.Signature(parameters)
    grouping.__annotations__ = {each.name: each.annotation for each in parameters}
    return grouping
