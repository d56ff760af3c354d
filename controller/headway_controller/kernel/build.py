"""Builds the kernel at install. setup.py runs this file by path, from the project's root."""

import re
import sys
from pathlib import Path

from cffi import FFI

_SOURCES = Path("controller/headway_controller/kernel/c")
_HEADER = (_SOURCES / "headway_kernel.h").read_text(encoding="utf-8")
# Fused multiply-adds would make results differ between processors.
_FLAGS = ["-std=c11", "-O2", "-fno-math-errno", "-ffp-contract=off", "-fvisibility=hidden"]
_FLAGS.append("-fno-tree-vectorize")  # Packing the small structs into vectors only slows them.

builder = FFI()
builder.cdef(re.sub(r"^#.*$", "", _HEADER, flags=re.MULTILINE))
builder.set_source(
    "headway_controller.kernel._native",
    '#include "headway_kernel.h"',
    sources=sorted(path.as_posix() for path in _SOURCES.glob("*.c")),
    depends=sorted(path.as_posix() for path in _SOURCES.glob("*.h")),
    include_dirs=[_SOURCES.as_posix()],
    extra_compile_args=["/std:c11"] if sys.platform == "win32" else _FLAGS,
)
