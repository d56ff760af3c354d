"""Files that a command writes: checked before the work, and whole or not there at all."""

import contextlib
import os
import secrets
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

from headway_controller.errors import InputError
from headway_controller.rail.railway import Railway
from headway_controller.track.network.model import Network
from headway_controller.track.reading import Filed


def check_suffix(path: Path, *suffixes: str) -> None:
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}")


def check_destination(path: Path, subject: Network | Filed | Railway | None) -> None:
    with refusing(path):
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: cannot be written: it is not a plain file")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"{path}: cannot be written: permission denied")
    for source in _inputs(subject) if subject is not None else ():
        with contextlib.suppress(OSError, ValueError):
            if path.samefile(source):
                break
    else:
        return
    kind = "railway" if isinstance(subject, Railway) else "guideway"
    raise InputError(f"{path}: is an input of this {kind}; name another file")


def check_distinct(*paths: Path | None, later: str = "one of them") -> None:
    """Raises InputError if two outputs are one file, by whatever names or links."""
    seen: dict[str, Path] = {}
    for path in filter(None, paths):
        with refusing(path):
            # Some file systems take names that differ only in case for the same.
            place = os.path.realpath(path).casefold()
        if place in seen:
            twin = "is named twice" if seen[place] == path else f"is the same file as {seen[place]}"
            raise InputError(f"{path}: {twin}; give {later} another name")
        seen[place] = path


def check_own(path: Path, what: str, is_own: Callable[[BinaryIO], bool]) -> None:
    """Refuses a file with anything in it, unless `is_own` knows it for an earlier result."""
    with refusing(path):
        if not path.is_file() or not path.stat().st_size:
            return
        with path.open("rb") as file:
            if not is_own(file):
                raise InputError(
                    f"{path}: exists and was not written by {what}, so it is left alone"
                )


def written_by(command: str) -> str:
    """Returns the line that marks a file as a command's. It has no comma, so it can head a CSV."""
    return f"# Written by headway {command}. It may replace this file while this line heads it.\n"


def check_replaceable(path: Path, subject: Network | Filed | Railway, command: str) -> None:
    """Raises InputError for a file that this command did not write."""
    check_destination(path, subject)
    mark = written_by(command).rstrip().encode()
    check_own(path, f"headway {command}", lambda file: file.read(len(mark)) == mark)


@contextlib.contextmanager
def folder_for_output(path: Path | None) -> Iterator[None]:
    """Makes the folder if need be, and removes it again if the work fails."""
    with contextlib.ExitStack() as undo:
        if path is not None:
            with refusing(path):
                if not path.is_dir():
                    path.mkdir()
                    undo.callback(_remove_if_empty, path)
        yield
        undo.pop_all()


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    with refusing(path):
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".headway-{secrets.token_hex(8)}")
        try:
            with draft.open("xb") as file:
                yield file
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def _inputs(subject: Network | Filed | Railway) -> list[Path]:
    if isinstance(subject, Railway):
        return [Path(name) for name in subject.files]
    source = Path(subject.source)
    return [source, *(source.parent / name for name in subject.data_files)]


@contextlib.contextmanager
def refusing(path: Path) -> Iterator[None]:
    """Turns any failure to write this file into an error that names it."""
    try:
        if "\0" in str(path):
            raise InputError(f"{path}: is not a file's name")
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
