"""A copy of the project under build/, so that no instrumented module replaces a developer's."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from tests.c_checks.compiler import FLAGS_VARIABLE, ROOT

SANITIZERS = (
    "-fsanitize=address,undefined,float-cast-overflow,bounds-strict -fno-sanitize-recover=all"
)

_SOURCE_ROOTS = ("controller", "wayside", "vehicle_sim", "hil")
_COPIED = (*_SOURCE_ROOTS, "firmware_stubs", "headway", "tests", "docs")


class Scratch:
    """Its C modules are not built yet; `modules` does that from inside."""

    def __init__(self, name: str, flags: str) -> None:
        self.root = ROOT / "build" / name
        if self.root.exists():
            shutil.rmtree(self.root)
        built = shutil.ignore_patterns("__pycache__", "*.so")
        for folder in _COPIED:
            shutil.copytree(ROOT / folder, self.root / folder, ignore=built)
        shutil.copy(ROOT / "pyproject.toml", self.root)
        roots = os.pathsep.join(str(self.root / folder) for folder in (".", *_SOURCE_ROOTS))
        self._environment = os.environ | {FLAGS_VARIABLE: flags, "PYTHONPATH": roots}
        if SANITIZERS in flags:
            self._environment |= _sanitizer_environment()

    def run(self, module: str, *arguments: str | Path) -> int:
        command = [sys.executable, "-m", module, *arguments]
        return subprocess.run(command, cwd=self.root, env=self._environment).returncode


def _sanitizer_environment() -> dict[str, str]:
    """Python is not built with ASan, which must be loaded first. Python also frees little."""
    ask = [os.environ.get("CC", "cc"), "-print-file-name=libasan.so"]
    return {
        "LD_PRELOAD": subprocess.check_output(ask, text=True).strip(),
        "ASAN_OPTIONS": "detect_leaks=0:abort_on_error=1:malloc_context_size=0",
        "UBSAN_OPTIONS": "abort_on_error=1",
    }
