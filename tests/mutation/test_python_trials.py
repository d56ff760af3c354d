"""A Python mutant must really run, and only its own doing may count as a kill."""

import subprocess
import sys
import types
from pathlib import Path

import pytest

from tests.c_checks.compiler import ROOT
from tests.mutation.graft import can_graft, graft
from tests.mutation.mutant import Mutant
from tests.mutation.order import Order
from tests.mutation.runner import Runner
from tests.mutation.targets import Target
from tests.mutation.trial import Fate, HarnessError, Result

SOURCE = b"""
LIMIT = 1
def plain(step=2): return step + 3
class Thing:
    def method(self): return 4
    @property
    def size(self): return 5
"""


def module_of(source):
    module = types.ModuleType("sample")
    module.__file__ = "sample.py"
    exec(source, vars(module))
    return module


@pytest.mark.parametrize(
    ("number", "possible"), [(b"1", False), (b"2", False), (b"3", True), (b"4", True), (b"5", True)]
)
def test_only_the_body_of_a_function_can_be_grafted(number, possible):
    assert can_graft(SOURCE, SOURCE.replace(number, b"9")) == possible


def test_a_graft_reaches_functions_and_objects_that_are_in_use():
    module = module_of(SOURCE)
    plain, thing = module.plain, module.Thing()
    graft(module, SOURCE.replace(b"3", b"30").replace(b"4", b"40").replace(b"5", b"50"))
    assert (plain(), thing.method(), thing.size) == (32, 40, 50)


def test_a_graft_that_would_miss_its_function_is_refused():
    source = b"import functools\n@functools.cache\ndef kept(): return 1"
    with pytest.raises(TypeError, match="kept"):
        graft(module_of(source), source)


@pytest.fixture
def attempt(tmp_path, monkeypatch):
    """Tries a mutant, with each fork replaced by the next of the given results."""

    def run(*results):
        waiting = list(results)
        monkeypatch.setattr("tests.mutation.runner.run_trial", lambda *_: waiting.pop(0))
        path = tmp_path / "sample.py"
        path.write_bytes(SOURCE)
        order = Order(tmp_path / "killers.json")
        order.usual_s = {"a test": 1.0}
        runner = Runner(Target(Path(), (), (), ""), order, spared=())
        result = runner._try(Mutant(path, "plain", 1, "a key", SOURCE.replace(b"3", b"9")))
        assert (waiting, path.read_bytes()) == ([], SOURCE)
        return result.fate

    return run


def alone(duration_s):
    return Result(Fate.SURVIVED, "a test", {"a test": duration_s})


def test_a_crash_of_python_is_an_error(attempt):
    with pytest.raises(HarnessError, match="crashed"):
        attempt(Result(Fate.CRASHED, "a test"))


def test_a_timeout_is_a_kill_only_once_the_test_has_been_timed_alone(attempt):
    timeout = Result(Fate.TIMED_OUT, "a test")
    assert attempt(timeout, alone(9.0), Result(Fate.SURVIVED, "a test")) == Fate.SURVIVED
    assert attempt(timeout, alone(9.0), timeout) == Fate.TIMED_OUT
    assert attempt(timeout, alone(0.5)) == Fate.TIMED_OUT


def test_every_file_of_the_core_can_be_grafted():
    """In a process of its own, which also shows that warming up imports none of them."""
    program = """
import importlib
from tests.mutation import graft, runner, targets
core = targets.TARGETS["core"]
runner._warm_up(core)
for path in core.paths():
    graft.graft(importlib.import_module(f"headway_wayside.core.{path.stem}"), path.read_bytes())
"""
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)
