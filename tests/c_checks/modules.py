"""Builds the two cffi modules in a scratch copy.

Not through setup.py: Python's own flags include -fwrapv, which hides overflow from UBSan.
"""

import contextlib
import io
import runpy
import sysconfig
from dataclasses import dataclass
from pathlib import Path

from tests.c_checks.compiler import CORE, KERNEL, ROOT, link, sources


@dataclass(frozen=True)
class Module:
    name: str
    folder: Path
    left_out: str = ""

    @property
    def sources(self) -> list[Path]:
        return sources(self.folder, without=self.left_out)

    def build(self, *, hollow: bool = False) -> None:
        """A hollow module has only the binding, and takes its C from a library loaded later."""
        if ROOT.parent.name != "build":
            raise RuntimeError("this would replace the modules of a working copy")
        source_root = self.name.split(".")[0].removeprefix("headway_")
        stem = ROOT / source_root / self.name.replace(".", "/")
        wrapper = stem.with_suffix(".c")
        builder = runpy.run_path(str(stem.with_name("build.py")))["builder"]
        with contextlib.redirect_stdout(io.StringIO()):
            builder.emit_c_code(str(wrapper))
        includes = [f"-I{sysconfig.get_path('include')}", f"-I{self.folder}"]
        flags = ["-shared", "-Wl,-z,lazy", *includes, str(wrapper)]
        link([] if hollow else self.sources, stem.with_suffix(".so"), flags)


KERNEL_MODULE = Module("headway_controller.kernel._native", KERNEL)
CORE_MODULE = Module(
    "headway_hil.emulators.virtual._firmware", CORE, left_out="run.c"
)  # It needs a board.

if __name__ == "__main__":
    KERNEL_MODULE.build()
    CORE_MODULE.build()
