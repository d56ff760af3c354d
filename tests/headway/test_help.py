"""What every command shares."""

import collections
import re
import shlex

import pytest

from headway.cli.help_pages import GROUPS
from tests.stored.surface import commands

COMMANDS = dict(commands())


def check_parses(line):
    """Without running it."""
    words = shlex.split(line.partition(" > ")[0], comments=True)
    depth = next(n for n in (3, 2, 1) if " ".join(words[:n]) in COMMANDS)
    assert depth > 1, line
    COMMANDS[" ".join(words[:depth])].make_context(words[depth - 1], words[depth:])


@pytest.mark.parametrize("path", COMMANDS)
def test_each_help_has_an_example_of_its_own_that_parses(cli, path):
    result = cli(f"{path.removeprefix('headway')} --help")
    [example] = re.findall(r"Example: (.*)", COMMANDS[path].help)
    assert (result.status, f"Example: {example}\n" in result.out) == (0, True)  # Unbroken.
    assert example.startswith(path)
    check_parses(example)
    assert [p.name for p in COMMANDS[path].params if not p.help] == []


def test_the_help_lists_every_command_whole(cli):
    assert sorted(" ".join(GROUPS.values()).split()) == sorted(COMMANDS["headway"].commands)
    for line in ("--help", "blocks --help"):
        assert "..." not in cli(line).out.partition("Options:")[2]


@pytest.mark.parametrize(
    "line",
    [
        "sweep example:baseline --vary 'guideway.entry_speed=30, 35 mph'",
        "runtime example:subway --vary 'driving.acceleration=0.5, 1'",
    ],
)
def test_the_tie_that_the_help_shows_suits_the_command(cli, line):
    [tie] = [p for p in COMMANDS[f"headway {line.split()[0]}"].params if p.name == "tie"]
    assert cli(f"{line} --tie {shlex.split(tie.help)[4].rstrip('.')}").status == 0


def test_shared_options_look_the_same_everywhere():
    looks = collections.defaultdict(set)
    for command in COMMANDS.values():
        for each in command.params:
            looks[each.opts[0]].add((each.metavar, each.multiple, each.help))
    assert [
        name for name in ("--set", "--units", "--json", "--plot") if len(looks[name]) != 1
    ] == []


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("table", "error: missing argument 'FILE'; see headway table --help"),
        ("table example:baseline --set ramp.speed=7 mph", "needs quotes"),
        ("tabel", "Did you mean 'table'"),
        ("sim example:baseline --cars many", "'--cars'"),
        ("blocks check example:level-line --jsno", "--json"),
    ],
)
def test_a_slip_in_the_command_line_looks_like_any_other_error(cli, line, said):
    result = cli(line)
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert result.err.startswith("error: ")
    assert said in result.err


def test_ctrl_c_is_no_verdict(cli, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("headway.files.sources.load", interrupt)
    result = cli("table example:baseline")
    assert (result.status, result.err.strip()) == (130, "Interrupted")


@pytest.mark.parametrize(("quiet_s", "shown"), [(-1.0, True), (60.0, False)])
def test_a_run_that_is_slow_to_set_up_says_so(cli, monkeypatch, quiet_s, shown):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("headway.simulation.live_view._QUIET_S", quiet_s)
    monkeypatch.setattr("headway.simulation.api.seeded_traffic", interrupt)
    assert ("Setting up" in cli("sim example:baseline").err) == shown
