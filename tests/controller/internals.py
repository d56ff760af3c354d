"""The functions of internal.h, which the shipped module hides."""

import re
from pathlib import Path

import pytest
from cffi import FFI
from controller.kernel._native import ffi as shipped_ffi

from tests.c_checks.compiler import KERNEL, ROOT, library, sources

ffi = FFI()
for header in ("headway_kernel.h", "internal.h"):
    text = (ROOT / KERNEL / header).read_text(encoding="utf-8")
    ffi.cdef(re.sub(r"^#.*$|^static inline[^}]*}", "", text, flags=re.MULTILINE))
ffi.cdef("extern void (*root_watcher)(hw_tangent_function, void *, double, double, double);")


@pytest.fixture(scope="session")
def internal(tmp_path_factory):
    files = [Path(__file__).with_name("watched_numerics.c"), *sources(KERNEL, without="numerics.c")]
    return ffi.dlopen(str(library(files, tmp_path_factory.mktemp("kernel"))))


def guideway_of(kernel):
    """Valid while the kernel lives."""
    return ffi.cast("hw_guideway *", int(shipped_ffi.cast("uintptr_t", kernel.struct)))
