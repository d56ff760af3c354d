from dataclasses import replace

import pytest

import headway
from headway_controller.errors import InputError
from headway_controller.tables.budget import derive_budget
from headway_wayside.site.geometry import compile_layout
from headway_wayside.site.validation import build_site, derive_site


@pytest.mark.parametrize("loops", [2, 9, 21, 70])
@pytest.mark.parametrize("sector_loops", [None, 1, 50])
def test_no_derived_receiver_spans_more_than_the_headway(baseline, loops, sector_loops):
    layout = derive_site(baseline, loops, sector_loops=sector_loops, allow_unsafe=True).layout
    assert max(map(len, layout.receivers)) <= loops
    assert [loop for receiver in layout.receivers for loop in receiver] == list(range(111))


def test_a_long_receiver_is_refused(baseline):
    budget = derive_budget(baseline.guideway)
    build_site(
        baseline, compile_layout(baseline.guideway, [0, 70], [0]), budget, 70, uneven_stops=False
    )
    with pytest.raises(InputError, match="receiver 0 spans 71 loops"):
        build_site(
            baseline,
            compile_layout(baseline.guideway, [0, 71], [0]),
            budget,
            70,
            uneven_stops=False,
        )


@pytest.mark.parametrize(
    ("receivers", "sectors"),
    [([1, 50], [1]), ([0, 50, 50], [0]), ([0, 111], [0]), ([0, 50], [0, 9])],
)
def test_a_layout_must_cover_every_loop_once(baseline, receivers, sectors):
    with pytest.raises(InputError, match="must"):
        compile_layout(baseline.guideway, receivers, sectors)


def test_a_budget_over_the_reaction_delay_is_refused_with_its_sum(baseline):
    budget = derive_budget(baseline.guideway)
    budget.check_fits(0.2, 0.25)
    with pytest.raises(InputError, match=r"collection 0.042 s \+ .* = 0.201 s"):
        replace(budget, signalling_s=0.041).check_fits(0.2, 0.25)
    with pytest.raises(InputError, match="negative"):
        replace(budget, signalling_s=-0.01).check_fits(0.2, 0.25)
    with pytest.raises(InputError, match="before the next check"):
        budget.check_fits(0.2, 0.1)
    with pytest.raises(InputError, match="leaves no time"):
        replace(budget, collection_s=0.0).check_fits(0.0, 0.25)


def test_an_upstream_delay_over_the_kernels_is_refused(main_line):
    site = derive_site(main_line, 21)
    limit_s = (
        site.compiled.limits.kernels(site.network.sections[0])[0]
        .string_limits(site.headway_s)
        .upstream_delay_s
        - site.budget.carrier_drop_s
    )
    assert (
        derive_site(main_line, 21, upstream_delay_s=limit_s).upstream_checks == site.upstream_checks
    )
    assert derive_site(main_line, 21, upstream_delay_s=0.5).upstream_checks == 2
    with pytest.raises(InputError, match="the longest is"):
        derive_site(main_line, 21, upstream_delay_s=limit_s + 1e-6)
    assert derive_site(main_line, 31).upstream_checks == site.upstream_checks + 10


def test_a_beam_explains_distant_loops_only_where_they_are_short():
    guideway = headway.load("example:baseline", {"protection.beam_width": "4 ft"})
    layout = compile_layout(guideway, [0], [0])
    assert layout.within_beam(1 << 10) == 0b111 << 9
    assert layout.within_beam(1 << 100) == 0b1111111 << 97
    with pytest.raises(InputError, match="cannot tell when a car enters"):
        compile_layout(
            headway.load("example:baseline", {"protection.beam_width": "11 ft"}),
            [0],
            [0],
        )
