"""The example guideways that ship with the package, and the data that they name."""

from importlib import resources

from headway_controller.errors import InputError, quoted, suggestion

PREFIX = "example:"
_FOLDER = resources.files("headway") / "examples"


def is_example(name: str) -> bool:
    return name.lower().startswith(PREFIX)


def example_names() -> list[str]:
    return [name.removesuffix(".toml") for name in _files(".toml")]


def example_text(name: str) -> str:
    return (_FOLDER / f"{_known(name, example_names())}.toml").read_text(encoding="utf-8")


def data_bytes(name: str) -> bytes:
    return (_FOLDER / _known(name, _files(".csv"))).read_bytes()


def _files(suffix: str) -> list[str]:
    return sorted(entry.name for entry in _FOLDER.iterdir() if entry.name.endswith(suffix))


def _known(name: str, names: list[str]) -> str:
    name = name.lower().removeprefix(PREFIX).strip()
    if name not in names:
        raise InputError(f"there is no example {quoted(name)}; {suggestion(name, names)}")
    return name
