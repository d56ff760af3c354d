"""The example guideways that ship with the package."""

from importlib import resources

from controller.errors import InputError, quoted, suggestion

PREFIX = "example:"
_FOLDER = resources.files("headway") / "examples"


def example_names() -> list[str]:
    files = (entry.name for entry in _FOLDER.iterdir())
    return sorted(name.removesuffix(".toml") for name in files if name.endswith(".toml"))


def example_text(name: str) -> str:
    name = name.removeprefix(PREFIX)
    if name not in example_names():
        raise InputError(f"there is no example {quoted(name)}; {suggestion(name, example_names())}")
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")
