"""A real track takes no setting that is only for a study, and a failed draft leaves nothing."""

import re
import socket
from pathlib import Path

import pytest

from headway.files.bundled import example_text
from headway.sites.site_files import load_site
from headway_controller.errors import InputWarning
from tests.full_disk import disk_with_room_for

NEGATIVE = Path(__file__).parents[1] / "cases" / "negative-margin.toml"


@pytest.fixture
def own_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


def with_margin(text, margin, more=""):
    return re.sub(r"safety_margin = .*", f'safety_margin = "{margin}"\n{more}', text)


def names():
    return sorted(path.name for path in Path().iterdir())


def test_no_site_is_drafted_with_a_negative_margin_but_the_file_still_opens(cli):
    result = cli(f"site {NEGATIVE}")
    assert (result.status, names()) == (2, [])
    assert "safety_margin is -2.5 m, which lets cars collide" in result.err
    assert cli(f"table {NEGATIVE}").status == 0


@pytest.mark.parametrize("example", ["baseline", "station-loop"])
@pytest.mark.parametrize(("margin", "key"), [("-1 mm", "safety_margin"), ("1 m", "phases.mode")])
def test_a_guideway_changed_after_the_draft_is_refused(cli, own_port, example, margin, key):
    Path("line.toml").write_text(text := example_text(example))
    assert cli("site line.toml").status == 0
    # Should the refusal fail, the site must lead to no real device or broker.
    site = Path("site.toml").read_text().replace("/dev/", f"{Path.cwd()}/no-")
    Path("site.toml").write_text(site.replace(":18830", f":{own_port}"))
    fixed = '\n[phases]\nmode = "fixed"\n' * (key == "phases.mode")
    Path("line.toml").write_text(with_margin(text, margin) + fixed)
    for command in ("probe site.toml", "run site.toml", "site line.toml --out other.toml"):
        result = cli(command)
        assert (result.status, key in result.err) == (2, True), result.err


@pytest.mark.parametrize(
    ("margin", "more", "note"),
    [("5 ft", 'corridor_length = "5 ft"', "corridor is narrowed"), ("0 m", "", "margin is zero")],
)
def test_what_the_headway_rests_on_is_said_at_the_draft_and_at_each_start(cli, margin, more, note):
    Path("line.toml").write_text(with_margin(example_text("baseline"), margin, more))
    result = cli("site line.toml")
    assert (result.status, note in result.out) == (0, True)
    with pytest.warns(InputWarning, match=note):
        load_site(Path("site.toml"))


def test_a_draft_on_a_full_disk_leaves_nothing_in_the_way(cli):
    with disk_with_room_for(100):
        result = cli("site example:baseline")
    assert (result.status, names()) == (2, [])
    assert cli("site example:baseline").status == 0


def test_a_key_that_cannot_be_made_takes_the_site_with_it(cli):
    result = cli(f"site example:baseline --out {'n' * 243}.toml")  # One key's name is too long.
    assert (result.status, "receivers.key: cannot be written" in result.err) == (2, True)
    assert names() == []


def test_a_key_that_is_found_must_be_usable(cli):
    Path("site-control.key").touch()
    result = cli("site example:baseline")
    assert (result.status, "site-control.key: a key is" in result.err) == (2, True)
    assert names() == ["site-control.key"]


@pytest.mark.parametrize("count", [0, -1, 10**30])
def test_a_number_of_processors_that_cannot_be(cli, count):
    result = cli(f"site example:baseline --processors {count}")
    assert (result.status, "between 1 and 4 processors" in result.err) == (2, True)
