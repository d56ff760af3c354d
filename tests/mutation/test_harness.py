"""The mutation tool must not take its own trouble for a kill."""

import os
import signal

import pytest

from tests.c_checks.compiler import CompileError, run_compiler
from tests.mutation.c_edits import c_edits
from tests.mutation.mutant import mutants_of
from tests.mutation.python_edits import python_edits
from tests.mutation.tally import complaints
from tests.mutation.trial import Fate, HarnessError, run_trial

# The forks here run no code that needs the threads of other tests.
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def trial(action):
    def work(reporter):
        reporter.start("a test")
        action(reporter)

    return run_trial(work, {"a test": 0.0})


def spin(_):
    while True:
        pass


def segfault(_):
    signal.signal(signal.SIGSEGV, signal.SIG_DFL)
    os.kill(os.getpid(), signal.SIGSEGV)


@pytest.mark.parametrize(
    ("action", "fate"),
    [
        (lambda reporter: reporter.finish(Fate.SURVIVED), Fate.SURVIVED),
        (lambda reporter: reporter.finish(Fate.FAILED), Fate.FAILED),
        (segfault, Fate.CRASHED),
        (spin, Fate.TIMED_OUT),
    ],
)
def test_each_fate_is_told_apart(action, fate, monkeypatch):
    if action is spin:
        monkeypatch.setattr("tests.mutation.trial._SPARE_S", 0.05)
    result = trial(action)
    assert (result.fate, result.last_test) == (fate, "a test")


@pytest.mark.parametrize(
    "action",
    [
        lambda _: 1 / 0,
        lambda _: None,
        lambda _: os._exit(0),
        lambda _: os.kill(os.getpid(), signal.SIGKILL),
    ],
    ids=["an exception", "no verdict", "a silent exit", "killed from outside"],
)
def test_trouble_in_the_harness_is_an_error(action):
    with pytest.raises(HarnessError):
        trial(action)


@pytest.mark.parametrize("work", [segfault, lambda reporter: reporter.finish(Fate.SURVIVED)])
def test_an_end_before_any_test_is_an_error(work):
    with pytest.raises(HarnessError):
        run_trial(work, {})


def test_code_that_does_not_compile_is_told_apart(tmp_path):
    (tmp_path / "bad.c").write_text("int f(int *a, int *b) { return a + b; }")
    with pytest.raises(CompileError):
        run_compiler("-fsyntax-only", tmp_path / "bad.c")


def test_the_verdict():
    def judge(killed, survived, explained):
        fates = {f"k{n}": Fate.CRASHED for n in range(killed)}
        fates |= dict.fromkeys(survived, Fate.SURVIVED)
        return complaints(fates, explained, list(fates))

    assert judge(19, ["a"], ["a"]) == []
    assert judge(18, ["a"], ["a"]) == ["fewer than 95 % were killed"]
    assert judge(99, ["a"], []) == ["no explanation for: a"]
    assert judge(99, [], ["a", "k0"]) == ["explained, but gone: a", "explained, but killed: k0"]
    assert judge(0, [], []) == ["no mutant was tried"]


@pytest.mark.parametrize(
    ("name", "edits", "source", "expected"),
    [
        (
            "f.c",
            c_edits,
            "int f(int n, double x) { return (n < 2) && (x < 2.0); }",
            ["< → <=", "< → >=", "2 → 3", "&& → ||", "< → >=", "2.0 → 4.0"],
        ),
        (
            "f.py",
            python_edits,
            "def f(n: int | None):\n    return 'é', min(n < 2)",
            ["min → max", "n < 2 → (n <= 2)", "n < 2 → (n >= 2)", "2 → 3"],
        ),
    ],
)
def test_keys_name_the_change_and_survive_a_shift(tmp_path, name, edits, source, expected):
    def keys(text):
        path = tmp_path / name
        path.write_text(text, encoding="utf-8")
        return [mutant.key for mutant in mutants_of(path, path.read_bytes(), edits(path))]

    assert [key.partition("«")[2].partition("»")[0] for key in keys(source)] == expected
    assert keys("\n\n" + source) == keys(source)
