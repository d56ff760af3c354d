"""Tries mutants in the scratch copy, each in a fork of one warmed process.

For C the tests are collected once, against a binding that has no C in it yet. Each fork loads
its mutant's library. For Python too they are collected once, and each fork grafts its mutant on.
A mutant of code that runs on import cannot be grafted, so its fork imports and collects afresh.
"""

import contextlib
import ctypes
import functools
import gc
import importlib
import itertools
import os
import shutil
import sys
from collections.abc import Callable, Collection, Iterator

import hypothesis
import pytest
from hypothesis import strategies

from headway.files.bundled import example_text
from headway_controller.track.reading import parse_track
from tests.c_checks.compiler import ROOT, CompileError, ToolError, compiled, link
from tests.c_checks.modules import CORE_MODULE, KERNEL_MODULE
from tests.mutation.graft import can_graft, graft
from tests.mutation.mutant import Mutant
from tests.mutation.order import Order
from tests.mutation.targets import Target
from tests.mutation.trial import Fate, HarnessError, Reporter, Result, run_trial

_OPTIONS = ["--assert=plain", "--capture=no", "-pno:cacheprovider", "-pno:faulthandler", "-qq"]
_COLLECTION = "the collection of the tests"
# In a test module, and in conftest.py.
_IMPORT_FAILURES = (pytest.ExitCode.TESTS_FAILED, pytest.ExitCode.USAGE_ERROR)
_LIBRARY = ROOT / "build" / "mutant.so"


class _Plugin:
    """Hands the collected tests over, and ends a fork at its first failure."""

    def __init__(self, use: Callable[[list[pytest.Item]], None]) -> None:
        self._use = use
        self.reporter: Reporter | None = None

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection(self) -> None:
        # Any failing example will do, so none is shrunk.
        phases = (hypothesis.Phase.explicit, hypothesis.Phase.generate)
        hypothesis.settings.register_profile("mutants", hypothesis.settings(), phases=phases)
        hypothesis.settings.load_profile("mutants")

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if not session.testsfailed:
            self._use(session.items)
        return True

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_makereport(self, call: pytest.CallInfo[None]) -> None:
        if self.reporter and call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
            if call.excinfo.errisinstance((CompileError, ToolError)):
                raise HarnessError("a test could not be built") from call.excinfo.value
            self.reporter.finish(Fate.FAILED)


class Runner:
    def __init__(self, target: Target, order: Order, spared: Collection[str]) -> None:
        """The mutants whose keys are `spared` meet only the target's quick tests."""
        self._spared = spared
        self._target = target
        self._order = order
        self._items: list[pytest.Item] = []
        self._timed_alone: set[str] = set()
        self._plugin = _Plugin(self._collected)
        self._on_collection: Callable[[], None] = lambda: None

    def run(self, mutants: list[Mutant], tell: Callable[[Mutant, Result | None], None]) -> None:
        """Tells each mutant's result, which is None if it does not compile."""

        def try_all(batch: list[Mutant]) -> None:
            if self._items:  # Before a collection, it would make pytest warn.
                _warm_up_hypothesis()
            gc.freeze()  # Or a collection in a fork would copy every page.
            self._order.usual_s = self._require_a_pass()
            self._timed_alone.clear()
            for mutant in batch:
                tell(mutant, self._try(mutant))

        for module in (KERNEL_MODULE, CORE_MODULE):
            module.build(hollow=module == self._target.module)
        _warm_up(self._target)
        afresh = [mutant for mutant in mutants if self._runs_on_import(mutant)]
        if afresh:
            try_all(afresh)
        rest = [mutant for mutant in mutants if mutant not in afresh]
        if rest and (status := self._collect(lambda: try_all(rest))):
            raise HarnessError(f"pytest ended with status {status}")

    def _runs_on_import(self, mutant: Mutant) -> bool:
        try:
            return not (self._target.module or can_graft(mutant.path.read_bytes(), mutant.source))
        except SyntaxError:
            return False

    def _collect(self, then: Callable[[], None]) -> int:
        self._on_collection = then
        return pytest.main([*_OPTIONS, *self._target.tests], plugins=[self._plugin])

    def _collected(self, items: list[pytest.Item]) -> None:
        self._items = items
        self._on_collection()

    def _require_a_pass(self, only: str | None = None) -> dict[str, float]:
        """Returns how long the tests take without a mutant."""

        def choose(tests: list[str]) -> list[str]:
            return [only] if only else tests

        self._compile()
        result = run_trial(lambda reporter: self._test(reporter, choose, None), {})
        if result.fate != Fate.SURVIVED:
            raise HarnessError(f"without a mutant, {result.last_test} {result.fate}")
        return result.durations_s

    def _try(self, mutant: Mutant) -> Result | None:
        def choose(tests: list[str]) -> list[str]:
            if mutant.key in self._spared:
                tests = [test for test in tests if test.startswith(self._target.quick_tests)]
            return sorted(tests, key=functools.partial(self._order.cost, mutant))

        with _planted(mutant):
            try:
                self._compile(mutant)
            except (CompileError, SyntaxError):
                return None
            usual_s = self._order.usual_s
            result = run_trial(lambda reporter: self._test(reporter, choose, mutant), usual_s)
        if result.fate == Fate.CRASHED and not self._target.module:
            raise HarnessError(f"Python crashed in {result.last_test}, with {mutant.key}")
        if result.fate == Fate.TIMED_OUT and self._is_slower_alone(result.last_test):
            return self._try(mutant)
        if result.fate != Fate.SURVIVED:
            self._order.record(mutant, result.last_test)
        return result

    def _is_slower_alone(self, test: str) -> bool:
        """A test that is moved forward pays for the fixtures and caches that others had filled."""
        if test == _COLLECTION or test in self._timed_alone:
            return False
        self._timed_alone.add(test)
        alone_s = self._require_a_pass(only=test)[test]
        if alone_s <= self._order.usual_s[test]:
            return False
        self._order.usual_s[test] = alone_s
        return True

    def _compile(self, mutant: Mutant | None = None) -> None:
        if module := self._target.module:
            link(module.sources, _LIBRARY, ["-shared"])
            if mutant and mutant.path.name == module.left_out:
                compiled(mutant.path)
        elif mutant:
            compile(mutant.source, mutant.path, "exec")

    def _test(
        self, reporter: Reporter, choose: Callable[[list[str]], list[str]], mutant: Mutant | None
    ) -> None:
        """In the fork."""

        def run_items() -> None:
            by_name = {item.nodeid: item for item in self._items}
            items = [by_name[test] for test in choose(list(by_name))]
            for item, following in itertools.pairwise([*items, None]):
                assert item is not None
                reporter.start(item.nodeid)
                item.ihook.pytest_runtest_protocol(item=item, nextitem=following)
            reporter.finish(Fate.SURVIVED)

        self._plugin.reporter = reporter
        if self._target.module:
            ctypes.CDLL(str(_LIBRARY), os.RTLD_GLOBAL)
            run_items()
        elif self._items:
            # Without a mutant the unchanged files are grafted, to show that this breaks nothing.
            for path in [mutant.path] if mutant else self._target.paths():
                name = ".".join(path.relative_to(ROOT).with_suffix("").parts[1:])
                graft(importlib.import_module(name.removesuffix(".__init__")), path.read_bytes())
            run_items()
        else:
            reporter.start(_COLLECTION)
            status = self._collect(run_items)
            if status not in _IMPORT_FAILURES:
                raise HarnessError(f"pytest ended with status {status}")
            reporter.finish(Fate.FAILED)


@contextlib.contextmanager
def _planted(mutant: Mutant) -> Iterator[None]:
    original = mutant.path.read_bytes()
    mutant.path.write_bytes(mutant.source)
    # Python would take the last mutant's bytecode for this one, if size and second were the same.
    shutil.rmtree(mutant.path.with_name("__pycache__"), ignore_errors=True)
    try:
        yield
    finally:
        mutant.path.write_bytes(original)


def _warm_up(target: Target) -> None:
    """Does once what is slow the first time, and runs none of the code that is mutated."""
    (ROOT / "build").mkdir(exist_ok=True)
    if target.module:
        flags = sys.getdlopenflags()
        sys.setdlopenflags(os.RTLD_LAZY)
        importlib.import_module(target.module.name)
        sys.setdlopenflags(flags)
        importlib.import_module("headway.simulation.api")
    parse_track(example_text("example:baseline").encode(), "baseline", {}, lambda name: b"")
    if not target.module and any(name.startswith("headway_wayside.core") for name in sys.modules):
        raise HarnessError("the code to be mutated is imported already")


def _warm_up_hypothesis() -> None:
    """Its first test reads every module of the project."""
    seeded = hypothesis.settings(max_examples=5, database=None, derandomize=True)
    seeded(hypothesis.given(strategies.floats(), strategies.binary())(lambda a, b: None))()
