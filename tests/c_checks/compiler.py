"""Compiles C for tests. Objects are kept by content, so only a changed file is compiled again."""

import hashlib
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
KERNEL = Path("controller/headway_controller/kernel/c")
CORE = Path("firmware_stubs/core")
FLAGS_VARIABLE = "HEADWAY_TEST_CFLAGS"

# As in the kernel's own build, so that the numbers are the same.
_FLAGS = ["-std=c11", "-fPIC", "-fno-math-errno", "-ffp-contract=off"]


class CompileError(Exception):
    """The compiler ran, and refused the code."""


class ToolError(Exception):
    """The compiler failed for a reason that is not in the code."""


def run_compiler(*arguments: str | Path) -> None:
    command = [*shlex.split(os.environ.get("CC", "cc")), *_FLAGS, *_chosen_flags(), *arguments]
    # A preloaded sanitizer is meant for the code under test, not for the compiler.
    environment = {name: value for name, value in os.environ.items() if name != "LD_PRELOAD"}
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, env=environment)
    if done.returncode and re.search(r":\d+: error: ", done.stderr):
        raise CompileError(done.stderr)
    if done.returncode:
        raise ToolError(f"the compiler failed: {done.stderr}")


def sources(folder: Path, *, without: str = "") -> list[Path]:
    return [path for path in sorted((ROOT / folder).glob("*.c")) if path.name != without]


def link(files: Iterable[Path], output: Path, flags: Sequence[str] = ()) -> Path:
    run_compiler(*map(compiled, files), *flags, "-lm", "-o", output)
    return output


def library(files: Iterable[Path], folder: Path) -> Path:
    """It calls its own functions, even if another library has loaded the same names."""
    own_names = ["-Wl,-Bsymbolic"] if sys.platform == "linux" else []
    return link(files, folder / "library.so", ["-shared", *own_names])


def _chosen_flags() -> list[str]:
    return shlex.split(os.environ.get(FLAGS_VARIABLE, ""))


def _with_includes(source: Path) -> str:
    text = source.read_text(encoding="utf-8")
    names = re.findall(r'^#include "(.+)"', text, flags=re.MULTILINE)
    return text + "".join(_with_includes(source.parent / name) for name in names)


def compiled(source: Path) -> Path:
    inputs = (os.environ.get("CC"), _FLAGS, _chosen_flags(), _with_includes(source))
    digest = hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]
    path = ROOT / "build" / "objects" / f"{source.stem}-{digest}.o"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        run_compiler("-c", source, "-o", path)
    return path
