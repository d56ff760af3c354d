"""A copy of the count in shared memory, which outlasts its process but not the machine.

Writing it never waits for a disk, so it does not lag as the count file does. Where there is no
such memory, or it fails, there is no copy, and the count is unknown after a kill.
"""

import contextlib
import os
import re
import secrets
from pathlib import Path

_FOLDER = Path("/dev/shm")


class LiveCount:
    """The live copy. Its `name` is new at every start, and only the count file records it."""

    def __init__(self) -> None:
        self.name = f"headway-count-{secrets.token_hex(16)}"
        self._descriptor: int | None = None
        with contextlib.suppress(OSError):
            flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
            self._descriptor = os.open(_FOLDER / self.name, flags, 0o600)

    def keep(self, line: bytes) -> None:
        """Replaces the first line. A copy that has missed a change must not be found."""
        if self._descriptor is not None:
            with contextlib.suppress(OSError):
                if os.pwrite(self._descriptor, line, 0) == len(line):
                    return
            self.close()

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None
            (_FOLDER / self.name).unlink(missing_ok=True)


def take_live_count(name: str, owner: int) -> bytes:
    """Reads and removes what a killed processor of that user left. Raises OSError if it is gone."""
    path = _FOLDER / name
    if not re.fullmatch(r"headway-count-[0-9a-f]{32}", name) or path.lstat().st_uid != owner:
        raise FileNotFoundError(name)
    with path.open("rb") as file:
        line = file.readline()
    path.unlink()
    return line
