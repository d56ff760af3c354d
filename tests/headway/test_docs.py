import re
from pathlib import Path
from types import SimpleNamespace

import pytest

import headway
from wayside.logic.states import TRANSITIONS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.real_time] * ("\nheadway hil" in text))
        for page in PAGES
        if "\nheadway " in (text := page.read_text("utf-8"))
    ],
)
def test_commands_run(cli, page, monkeypatch):
    monkeypatch.setattr("hil.virtual_time.time", SimpleNamespace(monotonic=float, sleep=float))
    lines = re.findall(r"^headway (.*)", "".join(blocks(page, "sh")), re.MULTILINE)
    assert lines
    for line in lines:
        command, _, comment = line.partition("#")
        command, _, target = command.partition(">")
        result = cli(command)
        assert result.status == (1 if "exits with 1" in comment else 0), line
        if target:
            Path(target.strip()).write_text(result.out, encoding="utf-8")


def test_the_readme_shows_the_real_output(cli):
    shown = blocks(ROOT / "README.md", "text")[0].splitlines()
    real = (
        cli("table example:baseline").out
        + cli("sim example:baseline --worst-case overspeed:47").out
    )
    assert set(shown) - {"..."} <= {line.rstrip() for line in real.splitlines()}


def test_the_python_page_runs_and_names_everything(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs" / "python.md"
    exec("".join(blocks(page, "python")), {})
    assert capsys.readouterr().out.startswith("57 overspeed")
    names = [*headway.__all__, *headway.HazardRows.__annotations__, *headway.Run.__annotations__]
    text = page.read_text("utf-8") + (ROOT / "docs" / "table.md").read_text("utf-8")
    assert [name for name in names if f"`{name}" not in text and name[0] != "_"] == []


def test_the_state_diagram_is_the_transition_table():
    [diagram] = blocks(ROOT / "docs" / "wayside.md", "mermaid")
    drawn = set(re.findall(r"(\w+) --> (\w+): (\w+)", diagram))
    assert drawn == {(state, after, trigger) for (state, trigger), after in TRANSITIONS.items()}


def test_every_test_that_the_safety_page_names_exists():
    named = set(re.findall(r"`(test_\w+)`", (ROOT / "docs" / "safety.md").read_text("utf-8")))
    source = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    assert len(named) > 20
    assert named - set(re.findall(r"def (test_\w+)", source)) == set()
