from tests.stored.surface import RECORD, surface

RECORDED = set(RECORD.read_text().splitlines())


def test_nothing_that_was_released_has_gone():
    now = set(surface())
    assert {line for line in RECORDED if not {line, line.rstrip("!")} & now} == set()


def test_nothing_that_was_released_has_gained_a_required_argument():
    new = (line for line in set(surface()) - RECORDED if line.endswith("!"))
    owners = {line.split("(")[0].split(" -")[0].split(" argument")[0] for line in new}
    assert owners & RECORDED == set()


def test_the_record_is_current():
    assert set(surface()) <= RECORDED, "python -m tests.stored.surface"
