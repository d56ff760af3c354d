"""Several processors that start again, each from its own count file."""

import errno

import pytest

from headway_wayside.core.messages import Remove, Reset, Stop
from headway_wayside.runtime import count_file
from headway_wayside.runtime.count_file import CountFile
from tests.wayside.peers.crew import NAMES, virtual


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Virtual time does not wait for a disk, so each entry is waited for."""
    keep, files = CountFile.keep, {}

    def keep_and_wait(file, entry):
        if file in files.values():
            keep(file, entry)
            file.wait()

    def start(crew, names, spoil=lambda folder: None):
        for name in set(names) & set(files):
            files.pop(name).close()
            crew[name].kill()
        spoil(tmp_path)
        for name in names:
            files[name] = CountFile(tmp_path / name, crew.site.layout.loop_count, lambda _: None)
            crew.start(name, count_file=files[name])

    monkeypatch.setattr(CountFile, "keep", keep_and_wait)
    yield start
    for file in files.values():
        file.close()


@virtual
@pytest.mark.parametrize("lost", ["", "a", "bc"])
async def test_a_failed_car_outlasts_a_restart_of_them_all(crew, start, lost):
    start(crew, NAMES)
    await crew.start_traffic()
    crew.send_car(vanishes_on=3)
    await crew.until(lambda: crew.carriers == 0)
    start(crew, NAMES, lambda folder: [(folder / name).unlink() for name in lost])
    await crew.agree()
    assert "failed on loop 3" in await crew.order(Reset())
    assert await crew.order(Remove()) is None
    await crew.start_traffic()


@virtual
@pytest.mark.parametrize("cause", ["cars could run", "is damaged"])
async def test_the_count_is_unknown_if_none_survives_and_any_file_is_in_doubt(crew, start, cause):
    start(crew, NAMES)
    await crew.start_traffic()
    if cause == "is damaged":
        crew.lead.member.submit(Stop())
        await crew.polls(3)
        start(crew, NAMES, lambda folder: (folder / "c").write_text("?"))
    else:
        start(crew, NAMES)
    await crew.agree()
    assert cause in await crew.order(Reset())
    assert await crew.order(Reset(track_checked=True)) is None
    await crew.until(lambda: crew.all_run)


@virtual
async def test_one_survivor_knows_the_count(crew, start):
    start(crew, NAMES)
    await crew.start_traffic()
    start(crew, "bc")
    await crew.until(lambda: crew.carriers == 0)
    await crew.start_traffic()


@virtual
async def test_a_followers_full_disk_needs_the_operators_word(crew, start, monkeypatch):
    start(crew, NAMES)
    await crew.agree()
    replace = count_file._replace

    def full_at_c(path, data):
        if path.name == "c":
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(path, data)

    monkeypatch.setattr(count_file, "_replace", full_at_c)
    assert await crew.order(Reset()) is None
    await crew.polls(4)
    await crew.agree()
    assert crew.carriers == 0
    assert "No space left" in await crew.order(Reset())
    assert await crew.order(Reset(track_checked=True)) is None
    await crew.until(lambda: crew.all_run)
