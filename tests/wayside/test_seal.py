"""The core stays small and self-contained. import-linter holds its source to the same seal."""

import subprocess
import sys
from pathlib import Path

from headway_wayside import core

_PROGRAM = """
import sys
before = set(sys.modules)
import headway_wayside.core.supervisor
print(*set(sys.modules) - before)
"""
SOURCES = sorted(Path(core.__file__).parent.rglob("*.py"))


def test_the_supervisor_loads_only_the_standard_library_and_the_core():
    loaded = subprocess.check_output([sys.executable, "-c", _PROGRAM], text=True).split()
    others = {name for name in loaded if name.partition(".")[0] not in sys.stdlib_module_names}
    modules = {f"{core.__name__}.{path.stem}".removesuffix(".__init__") for path in SOURCES}
    assert others == {"headway_wayside", *modules}


def test_the_core_is_under_2000_lines():
    assert sum(len(path.read_bytes().splitlines()) for path in SOURCES) < 2_000
