"""A file of the wrong kind, or a step taken too soon, is answered with what to do instead."""

import json
import re
import shutil
import socket
from pathlib import Path

import pytest

RAILTOOLKIT = Path(__file__).parents[1] / "controller" / "rail" / "railtoolkit"


@pytest.fixture
def files(cli):
    shutil.copy(RAILTOOLKIT / "stock.yaml", "stock.yaml")
    Path("paths.json").write_text(json.dumps({"schema": "https://railtoolkit.org/schema/x.json"}))
    Path("other.yml").write_text("car:\n  length: 15 ft\n")
    Path("run.csv").write_text("time (s),speed (mph)\n0,30\n")
    Path("run.mcap").write_bytes(b"\x89MCAP0\r\n\x01\0\0\0")
    Path("metro.toml").write_text(cli("examples subway").out)
    Path("site.toml").write_text('guideway = "line.toml"\nreceivers = []\n')


@pytest.mark.usefixtures("files")
@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("table stock.yaml", "stock.yaml: this is a railtoolkit file, which headway runtime"),
        ("sim paths.json", "paths.json: this is a railtoolkit file, which headway runtime"),
        ("run stock.yaml", "this is a railtoolkit file"),
        ("table other.yml", "TOML is needed here, not YAML"),
        ("table run.csv", "as its profile"),
        ("sim run.mcap", "headway replay takes"),
        ("runtime run.mcap", "headway replay takes"),
        ("run metro.toml", "this is a rail file"),
        ("runtime site.toml", "this is a site file"),
        ("probe example:baseline", "`headway site` writes one"),
        ("table baseline", "the bundled one is example:baseline"),
        ("runtime subway.toml", "the bundled one is example:subway"),
    ],
)
def test_the_wrong_kind_of_file_is_named(cli, line, said):
    result = cli(line)
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert said in result.err


def test_a_guideway_under_an_odd_name_is_judged_as_a_guideway(cli):
    Path("line.yaml").write_text(cli("examples baseline").out)
    assert cli("table line.yaml").status == 0
    assert "car.length" in cli("table line.yaml --set car.length=7").err


def test_a_device_that_is_not_there_is_named_once(cli):
    cli("site example:baseline")
    site = Path("site.toml")
    site.write_text(site.read_text().replace("/dev/ttyUSB0", "unplugged"))
    result = cli("probe site.toml")
    assert result.err.endswith("'port0': unplugged: cannot be opened: No such file or directory\n")


def test_control_before_run_says_what_to_start(cli):
    cli("site example:baseline")
    site = Path("site.toml")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        site.write_text(re.sub(r":18830", f":{deaf.getsockname()[1]}", site.read_text()))
        result = cli("control site.toml status")
    assert (result.status, "start `headway run` first" in result.err) == (2, True)
