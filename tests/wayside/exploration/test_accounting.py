"""No permit while a car is unaccounted for, in every history of a few true cars.

Each search rations its faults, which may come at any moment and in any order. HEADWAY_EXPLORE=all
adds longer tracks and more faults. Run pytest with -s to see the sizes.
"""

import pytest

from headway_wayside.core.car_count import CarCount
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.runtime.processor import Processor
from tests.wayside.exploration.accounting import explore
from tests.wayside.exploration.tracks import EXHAUSTIVE
from tests.wayside.exploration.true_cars import UnaccountedError

QUICK = ["beacon lift", "failure failure lift", "outage failure", "stop beacon"]
KILLS = ["kill failure", "kill beacon"]
SLOW = [
    "outage beacon",
    "link beacon",
    "silent beacon",
    "stop beacon lift",
    "outage failure damaged",
]
SEARCHES = [("tiny", faults, False) for faults in QUICK] + [("tiny", QUICK[0], True)]
SEARCHES += [("tight", "failures lift", True)]
SEARCHES += [
    pytest.param("tiny", faults, paced, marks=pytest.mark.slow)
    for faults in [*QUICK, *SLOW, *KILLS, "outage failed beacon"]
    for paced in (False, True)
    if ("tiny", faults, paced) not in SEARCHES and (faults, paced) != ("outage failed beacon", True)
]
if EXHAUSTIVE:
    LARGE = [
        "outage stalled beacon",
        "outage failed beacon",
        "outage stop beacon",
        "outage beacon lift",
    ]
    SEARCHES += [
        ("tiny", faults, True)
        for faults in [*LARGE, "outage outage failure", "outage stalled failure"]
    ]
    SEARCHES += [("runs-on", f"{end} stop beacon", True) for end in ("kill", "outage")]
    SEARCHES += [("tiny", "kill stalled beacon", True), ("tiny", "kill beacon lift", True)]
    SEARCHES += [
        (name, faults, True)
        for name in ("tight", "runs-on", "long")
        for faults in QUICK + SLOW[:3] + KILLS
    ]


@pytest.mark.parametrize(("name", "faults", "paced"), SEARCHES)
def test_no_permit_while_a_car_is_unaccounted_for(name, faults, paced):
    seen = explore(name, faults, paced=paced)
    print(f"{name}, {faults}, {paced=}: {seen['states']:,} states")
    assert seen["running after every fault"] > 0
    assert (seen["restart"] > 0, seen["unknown"] > 0) == (paced, "outage" in faults)


def no_count_at_one_rate(real, supervisor, now_s):
    if not supervisor._site.paced:
        supervisor._count.cars, supervisor._count.failed_loops = 0, ()
    return real(supervisor, now_s)


def an_exit_that_clears_in_a_stop_counts_a_car_off(real, count, occupied, *rest, running):
    cleared = (count._occupied or 0) & ~occupied & count._layout.exits
    real(count, occupied, *rest, running=running)
    count.cars -= bool(cleared and not running)


def a_restart_forgets(real, supervisor, memory=None):
    real(supervisor, memory and memory._replace(cars=0, failed_loop=None, count_unknown=None))


def a_count_is_trusted_although_cars_ran(real, supervisor, memory=None):
    kept = memory is None or "damaged" in (memory.count_unknown or "")
    real(supervisor, memory if kept else memory._replace(count_unknown=None))


def permits_do_not_wait_for_the_disk(real, processor):
    return False


def an_unknown_count_needs_no_word(real, supervisor, memory=None):
    real(supervisor, memory and memory._replace(count_unknown=None))


def one_removal_serves_for_two_failures(real, count):
    count.failed_loops = count.failed_loops[:1]
    return real(count)


def a_car_that_enters_unseen_is_not_counted(real, count, occupied):
    pass


def the_sector_mask_alone_gives_permits(real, supervisor, renew):
    decision = real(supervisor, renew=renew)
    lost = supervisor.failed_loop is not None and supervisor.state == "stopped"
    return decision._replace(signals=decision.signals._replace(permit=1)) if lost else decision


@pytest.mark.parametrize(
    ("owner", "name", "wrapper", "search", "paced"),
    [
        (Supervisor, "_reset", no_count_at_one_rate, "tiny beacon", False),
        (
            CarCount,
            "note",
            an_exit_that_clears_in_a_stop_counts_a_car_off,
            "tiny stop beacon",
            True,
        ),
        (Supervisor, "_boot", a_restart_forgets, "tiny kill beacon", False),
        (
            Supervisor,
            "_boot",
            a_count_is_trusted_although_cars_ran,
            "tiny outage stalled beacon",
            False,
        ),
        (
            Processor,
            "_withholds_permits",
            permits_do_not_wait_for_the_disk,
            "tiny outage stalled failure",
            True,
        ),
        (Supervisor, "_boot", an_unknown_count_needs_no_word, "tiny outage damaged beacon", False),
        (CarCount, "remove", one_removal_serves_for_two_failures, "tight failures lift", True),
        pytest.param(
            *(CarCount, "_count_unseen_entries", a_car_that_enters_unseen_is_not_counted),
            *("runs-on outage stop beacon", True),
            marks=pytest.mark.slow,
        ),
        (Supervisor, "_decide", the_sector_mask_alone_gives_permits, "tiny failure", False),
    ],
)
def test_the_search_catches(monkeypatch, owner, name, wrapper, search, paced):
    real = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given, **named: wrapper(real, *given, **named))
    with pytest.raises(UnaccountedError, match="permit"):
        explore(*search.split(" ", 1), paced=paced)
