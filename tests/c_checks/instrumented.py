"""`make coverage` and `make sanitize`: the tests of the C, on an instrumented build."""

import sys

from tests.c_checks.compiler import CORE, KERNEL
from tests.c_checks.scratch import SANITIZERS, Scratch

KERNEL_TESTS = (
    "tests/controller/kernel",
    "tests/controller/tables/test_published.py",
    "tests/hil/test_worst_cases.py",
)
CORE_TESTS = ("tests/firmware_stubs", "tests/wayside/test_session.py")

_GATES = ("--fail-under-line=100", "--fail-under-branch=95")


def _passes(scratch: Scratch) -> bool:
    # Capturing descriptors would swallow a sanitizer's last words.
    return (
        scratch.run("tests.c_checks.modules") == 0
        and scratch.run("pytest", "--capture=sys", *KERNEL_TESTS, *CORE_TESTS) == 0
    )


def sanitize() -> bool:
    return _passes(Scratch("sanitize", f"-O1 -g {SANITIZERS}"))


def coverage() -> bool:
    """Each of the two must pass by itself, and a marker in the source excludes nothing."""
    scratch = Scratch("coverage", "-O0 --coverage")
    if not _passes(scratch):
        return False
    statuses = []
    for name, folder in (("kernel", KERNEL), ("firmware", CORE)):
        print(f"\n{folder}; details in {scratch.root / name}.html", flush=True)
        report = ["--print-summary", f"--html-details={name}.html"]
        chosen = [f"--filter={folder}/", "--no-markers", "--merge-lines", "build/objects"]
        statuses.append(scratch.run("gcovr", *report, *_GATES, *chosen))
    return not any(statuses)


if __name__ == "__main__":
    sys.exit(0 if {"coverage": coverage, "sanitize": sanitize}[sys.argv[1]]() else 1)
