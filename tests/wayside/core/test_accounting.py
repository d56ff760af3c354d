"""A reset waits until every car is detected or taken off, on any site."""

import dataclasses

import pytest

from headway_controller.track.network.joining import lay_out_track
from headway_wayside.core.car_count import CarCount
from headway_wayside.core.messages import (
    Alarm,
    Cleared,
    Doubt,
    LinkFault,
    Memory,
    Recall,
    Refused,
    Remove,
    Reset,
    Sample,
    Stop,
    Stopped,
)
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.site.validation import derive_layout, derive_site
from headway_wayside.wording import in_words
from tests.controller.track.tracks import document, section
from tests.wayside.bench import Bench


@pytest.fixture(scope="module", params=["paced", "one rate"])
def site(request, main_line):
    site = derive_site(main_line, 32, sector_loops=16, for_restart=True)
    return dataclasses.replace(site, paced=request.param == "paced")


def refusal(bench, command=Reset()):  # noqa: B008 - it is frozen
    bench.command(command)
    return in_words(bench.events[-1].why) if isinstance(bench.events[-1], Refused) else None


def stand(bench, *loops, polls=60):
    bench.slots = []
    for _ in range(polls):
        bench.step(extra=loops)


def test_a_car_whose_beacon_dies_on_loop_20_must_be_removed(site):
    bench = Bench(site, [0]).run_to(19)
    stand(bench)
    assert refusal(bench) == "the car that failed on loop 20 has not been taken off"
    assert (refusal(bench, Remove()), refusal(bench)) == (None, None)


@pytest.mark.parametrize("back", [0, 1])
@pytest.mark.parametrize("polls", [0, 1, 60])
def test_a_car_lifted_from_the_exit_is_counted_off_once(site, back, polls):
    last = site.layout.exit_loop - back
    bench = Bench(site, [0, 40]).run_to(last)
    bench.command(Stop())
    stand(bench, last, last - 40, polls=polls)
    stand(bench, last - 40, polls=1)
    bench.command(Remove())
    stand(bench)
    assert "the loops hear 0 of 1 cars" in refusal(bench)
    assert (refusal(bench, Remove()), refusal(bench)) == (None, None)


def test_a_car_that_runs_out_under_its_permit_needs_no_word(site):
    bench = Bench(site, [0]).run_to(site.layout.exit_loop + 1)
    bench.command(Stop())
    assert refusal(bench) is None


@pytest.mark.parametrize("polls", [1, 30])
@pytest.mark.parametrize("slots", [[], [0]])
def test_a_beacon_that_trips_the_wayside_and_dies_is_a_car(site, slots, polls):
    bench = Bench(site, slots).run_to(100)
    bench.step(extra=[8])
    bench.command(Stop())
    known = bench.loops()
    stand(bench, 8, *known, polls=polls - 1)
    stand(bench, *known)
    assert bench.supervisor.memory.cars == len(slots) + 1
    assert refusal(bench)
    assert (refusal(bench, Remove()), bench.supervisor.memory.cars) == (None, len(slots))


def test_a_removal_too_many_is_not_kept_in_hand(site):
    bench = Bench(site, [0]).run_to(50)
    bench.command(Stop())
    for _ in range(3):
        bench.command(Remove())
    stand(bench, 50)
    stand(bench)
    assert "the loops hear 0 of 1 cars" in refusal(bench)


def test_each_failed_car_needs_its_own_removal(site):
    bench = Bench(site, [0, 40]).run_to(60)
    stand(bench)
    assert "failed on loop 21" in refusal(bench)
    bench.command(Remove())
    assert "failed on loop 61" in refusal(bench)


def test_word_of_a_checked_track_answers_an_unknown_count_and_nothing_else(site):
    bench = Bench(site)
    bench.give(Recall(Memory(1, (), 20, None, count_unknown="the disk is gone")))
    bench.step()
    assert "unknown, since the disk is gone" in refusal(bench)
    assert "failed on loop 20" in refusal(bench, Reset(track_checked=True))
    bench.command(Remove())
    assert "unknown" in refusal(bench)
    assert refusal(bench, Reset(track_checked=True)) is None
    bench.command(Stop())
    assert refusal(bench) is None
    bench.command(Stop())
    bench.give(Doubt("the disk is full"))
    assert "unknown, since the disk is full" in refusal(bench)
    assert bench.count(Cleared) == 3


@pytest.mark.parametrize("mask", [0, 0b1, 0b110])
@pytest.mark.parametrize("has_run", [False, True])
def test_no_sector_mask_earns_a_permit_in_the_stopped_state(site, mask, has_run):
    supervisor = Supervisor(site.compiled)
    if has_run:
        supervisor = Bench(site).run_to(9).supervisor
        supervisor.step(Stop(), site.clock.time_s(9))
    supervisor._stops.stopped = mask
    signals, events = supervisor.step(Sample(10, 0), site.clock.time_s(10))
    assert (signals.permit, signals.stop.bit_count()) == (0, len(site.layout.sectors))
    assert {in_words(e.cause) for e in events if isinstance(e, Stopped)} == {
        "the logic contradicts itself"
    }


def test_a_car_that_stands_on_a_running_exit_stays_counted(site):
    last = site.layout.exit_loop
    bench = Bench(site, [0, last - 80, last - 40]).run_to(last - 3)
    while bench.check < last:  # The third car's beacon dies, and the first car runs on.
        bench.step(without=[bench.check + 1 - bench.slots[2]])
    stand(bench, last, polls=8)
    assert not bench.supervisor.stopped >> site.layout.sector_of(last)
    stand(bench)
    assert bench.supervisor.memory.cars == 3


def test_no_car_is_written_off_while_an_entry_is_out_of_sight(site):
    bench = Bench(site, [0]).run_to(40)
    bench.supervisor.step(LinkFault("cut"), bench.now_s)
    assert "may have entered unseen" in refusal(bench, Remove())
    stand(bench)
    assert "hear 0 of 1" in refusal(bench)
    assert (refusal(bench, Remove()), refusal(bench)) == (None, None)


def test_a_car_taken_off_at_once_after_a_stop_stays_off_the_count(site):
    bench = Bench(site, [0]).run_to(50)
    bench.command(Stop())
    bench.command(Remove())
    stand(bench, polls=1)
    assert bench.supervisor.memory.cars == 0


def test_a_car_that_was_due_to_leave_an_unread_exit_stays_counted(site):
    bench = Bench(site, [0]).run_to(site.layout.exit_loop)
    bench.step(silent=[len(site.layout.receivers) - 1])
    assert bench.supervisor.memory.cars == 1


@pytest.mark.parametrize("silent", [[], [101 // 16]])
def test_a_stray_beacon_may_be_an_undetected_cars_and_is_not_one_more(site, silent):
    bench = Bench(site, [0]).run_to(100)
    bench.step(without=[101], extra=[200], silent=silent)
    assert (bench.count(Alarm), bench.supervisor.memory.cars) == (2, 1)


def layout_of(*sections):
    network = lay_out_track(document(*sections), "test")
    return derive_layout(network, 16, None), [s.first_loop for s in network.sections]


def test_a_car_that_slides_in_unseen_and_past_a_diverge_is_counted():
    fork = section("in", "a b", 12, diverge_clearance="15 m")
    layout, (_, a, b) = layout_of(fork, section("a", "", 150), section("b", "", 90))
    count = CarCount(layout, Memory(1, (), None, None, (a + 20,)))
    count.note(1 << b + 2, 0, 0.0)  # The known car's beacon has died.
    assert count.cars == 2


def test_cars_that_have_run_on_do_not_explain_one_that_enters_behind_them():
    legs = section("p", "t", 150), section("q", "t", 150)
    layout, (p, q, _) = layout_of(*legs, section("t", "", 90, merge_clearance="15 m"))
    count = CarCount(layout)
    count.note(0, 0, 0.0)
    for loop in range(30):  # A car runs along one leg while the other's entry is out of sight.
        count.note(1 << q + loop, 3 << p, 0.0)
    count.lose_sight()
    count.note(1 << q + 5, 0, 0.0)
    assert count.cars == 2
