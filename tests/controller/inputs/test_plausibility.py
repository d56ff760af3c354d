import re
import shutil
import warnings
from pathlib import Path

import pytest

import headway
from headway.files import bundled
from headway.rail.sources import load_railway
from headway.sites.site_files import read_site_file
from headway_controller.errors import InputError, InputWarning
from headway_controller.inputs.plausibility import RANGES
from headway_controller.rail.schema import RailFile
from headway_controller.track.guideway.schema import GuidewayFile
from headway_controller.track.network.schema import NetworkFile
from headway_wayside.site.schema import SiteFile
from tests.every_key import every_key

TESTS = Path(__file__).parents[2]
pytestmark = pytest.mark.filterwarnings("error::headway_controller.errors.InputWarning")


def load(name, overrides=None):
    if name in ("subway", "level-line", "dipped-line"):
        return load_railway(f"example:{name}", overrides=overrides)
    return headway.load(f"example:{name}", overrides)


def test_a_train_of_32_kg_cars_is_refused_with_both_readings(cli):
    shutil.copy(TESTS / "cases" / "dot-thousands.toml", ".")
    result = cli("runtime dot-thousands.toml")
    assert result.status == 2
    assert "train.empty_mass: '32.000 kg' is ambiguous: it may mean 32000 kg or 32 kg" in result.err
    for mended in "32.000 t", "32 000 kg", "32.000,0 kg":
        run = headway.runtime("dot-thousands.toml", overrides={"train.empty_mass": mended})
        assert run.run_curve.railway.train.mass_kg == 96_000


@pytest.mark.parametrize(
    ("name", "key", "text"),
    [
        ("subway", "train.empty_mass", "57,000 kg"),
        ("subway", "train.payload", "3.000 kg"),
        ("subway", "path.length", "5.600 m"),
        ("subway", "path.stops[1].at", "2.400 m"),
        ("level-line", "train.effort[0].force", "12.400 lbf"),
        ("baseline", "car.empty_mass", "1.200 kg"),
        ("baseline", "protection.reaction_delay", "1.200 ms"),
        ("station-loop", "car.empty_mass", "2.500 lb"),
    ],
)
def test_so_is_any_other_value_whose_small_reading_is_absurd(name, key, text):
    with pytest.raises(InputError, match=re.escape(f"{key}: '{text}' is ambiguous")):
        load(name, {key: text})


@pytest.mark.parametrize(
    ("name", "key", "text", "note"),
    [
        ("subway", "train.empty_mass", "57 kg", "is implausible, being under 1,000 kg"),
        ("subway", "train.max_speed", "250 m/s", "is implausible, being over 170 m/s"),
        ("subway", "safe_braking.reaction", "3 ms", "is implausible, being under 0.05 s"),
        ("subway", "path.entry_grade", "-25 %", "is implausible, being over 20 %"),
        ("baseline", "brake.deceleration", "25 g", "is implausible, being over 30 m/s^2"),
        ("station-loop", "stations[0].dwell", "20 h", "is implausible, being over 3,600 s"),
        ("baseline", "guideway.segments[0].length", "1.200 m", "is read as 1.2 m, and not as 1200"),
    ],
)
def test_a_doubtful_value_is_used_with_a_note(name, key, text, note):
    with pytest.warns(InputWarning, match=re.escape(f"{key}: '{text}' {note}")):
        load(name, {key: text})


def test_a_site_file_is_judged_too(tmp_path):
    text, file = (TESTS / "stored" / "format-1" / "site.toml").read_text(), tmp_path / "site.toml"
    file.write_text(text.replace("[[ports]]", '[[ports]]\nwatchdog = "1.500 ms"', 1))
    with pytest.raises(InputError, match=r"ports\[0\].watchdog: '1.500 ms' is ambiguous"):
        read_site_file(file)
    file.write_text(re.sub(r"(?m)^recognition = .*", 'recognition = "2 h"', text))
    with pytest.warns(InputWarning, match="budget.recognition: '2 h' is implausible"):
        read_site_file(file)


def test_many_notes_are_counted_and_not_listed():
    keys = {f"train.effort[{number}].force": "12 N" for number in range(11)}
    with warnings.catch_warnings(record=True, action="always") as caught:
        load("level-line", keys)
    assert [str(each.message) for each in caught[5:]] == [
        "example:level-line: 6 more values are implausible or in doubt"
    ]


def test_ordinary_values_pass_in_silence():
    loaded = [load(name) for name in bundled.example_names()]
    assert loaded[-1].train.braking_mps2.at(0) == 1
    keys = {"train.initial_acceleration": "1.125 m/s^2", "train.car_length": "22.860 m"}
    assert load("subway", keys).train.length_m == pytest.approx(8 * 22.86)


def test_every_range_belongs_to_a_key():
    forms = GuidewayFile, NetworkFile, RailFile, SiteFile
    keys = [f".{key.replace('[]', '')}" for form in forms for key in every_key(form)]
    assert [name for name in RANGES if not any(key.endswith(f".{name}") for key in keys)] == []
