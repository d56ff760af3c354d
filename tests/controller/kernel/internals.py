"""The kernel with every function in view. The shipped module shows only the public four."""

import re
from pathlib import Path

import pytest
from cffi import FFI

from headway_controller.kernel._native import ffi as shipped_ffi
from headway_controller.kernel.binding import Kernel
from tests.c_checks.compiler import KERNEL, ROOT, library, sources

_OPENED = sources(KERNEL, without="numerics.c")

ffi = FFI()
for header in ("headway_kernel.h", "internal.h"):
    text = (ROOT / KERNEL / header).read_text(encoding="utf-8")
    ffi.cdef(re.sub(r"^#.*$|^static inline[^}]*}", "", text, flags=re.MULTILINE))
for source in _OPENED:
    text = source.read_text(encoding="utf-8")
    ffi.cdef("".join(re.findall(r"^typedef (?:struct {[^}]*})?[^;]*;", text, flags=re.MULTILINE)))
    ffi.cdef("".join(f"{head};" for head in re.findall(r"\nstatic ([^=;{]+\))\s*{", text)))
ffi.cdef("typedef void (*watcher)(hw_tangent_function, void *, double, double, double, double);")
ffi.cdef("extern watcher root_watcher;")
ffi.cdef("extern int greatest_searches, nominal_calls;")


@pytest.fixture(scope="session")
def internal(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kernel")
    for source in _OPENED:
        lines = [f'#include "{ROOT / KERNEL}/internal.h"', "#define static", f'#include "{source}"']
        if source.name == "model.c":
            lines.insert(1, "#define hw_nominal unwatched_nominal")
        (folder / source.name).write_text("\n".join(lines), encoding="utf-8")
    files = [Path(__file__).with_name("watched_numerics.c"), *sorted(folder.glob("*.c"))]
    return ffi.dlopen(str(library(files, folder)))


class Opened:
    """A guideway as the kernel holds it during a call."""

    def __init__(self, internal, guideway):
        self.kernel = Kernel(guideway)
        address = int(shipped_ffi.cast("uintptr_t", self.kernel.struct))
        self.struct, self.model = ffi.cast("hw_guideway *", address), ffi.new("hw_model *")
        assert internal.hw_model_open(self.model, self.struct) == internal.HW_OK
        count = internal.HW_CELLS_PER_PIECE * self.struct.piece_count
        self.cells = ffi.new("hw_cell[]", count + internal.HW_TRACE_CELLS * self.model.forces_vary)
