"""A campaign that finds nothing is evidence only if it does find faults that are there."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
from cffi import FFI

from headway_controller.kernel import binding
from headway_controller.tables import headway_rule
from headway_hil.campaign import link_faults, wired_run
from headway_wayside.core import stop_plan
from headway_wayside.core.compiled_site import CompiledSite
from headway_wayside.core.layout import Layout
from headway_wayside.core.messages import Defer, Stop
from headway_wayside.core.supervisor import Supervisor
from headway_wayside.links.protocol import frames
from headway_wayside.links.protocol.session import Session
from headway_wayside.site.limits import KernelLimits
from tests.hil.campaign.lines import LEVEL, broken, generator_of


@pytest.fixture
def verify(cli):
    def run(options):
        result = cli(f"verify {options} --workers 1 --json")
        assert result.status == (1 if broken(result) else 0)
        return result

    return run


def plant_in_kernel(monkeypatch, folder, file, right, wrong):
    sources = Path(shutil.copytree(Path(binding.__file__).parent / "c", folder / "kernel"))
    text = (sources / file).read_text()
    assert text.count(right) == 1
    (sources / file).write_text(text.replace(right, wrong))
    library = folder / "kernel.so"
    subprocess.run(
        ["cc", "-O2", "-shared", "-fPIC", *sources.glob("*.c"), "-lm", "-o", library], check=True
    )
    ffi = FFI()
    ffi.cdef(re.sub(r"^#.*$", "", (sources / "headway_kernel.h").read_text(), flags=re.MULTILINE))
    monkeypatch.setattr(binding, "ffi", ffi)
    monkeypatch.setattr(binding, "lib", ffi.dlopen(str(library)))


@pytest.mark.slow
def test_the_reports_wrong_beam_sign_in_the_kernel(verify, monkeypatch, tmp_path):
    """The baseline is governed by overspeed, so only its stop rows can show this."""
    plant_in_kernel(
        monkeypatch,
        tmp_path,
        "failure.c",
        "(0.5 * direction * p->beam_width_m)",
        "(0.5 * p->beam_width_m)",
    )
    result = verify("example:baseline --runs 500")
    assert broken(result) == {"rows_beaten"}
    assert "for stop at loop" in result.json["findings"][0]["detail"]
    wide_beam = verify(f"{LEVEL} --set 'protection.beam_width=8 ft' --runs 500")
    assert "margin_violations" in broken(wide_beam)


def test_the_followers_sector_left_out_of_the_first_stop(verify, monkeypatch):
    first_stop = stop_plan.first_stop

    def from_its_own_sector(site, tracker, trouble, *rest):
        own = site.layout.sector_of(trouble.start)
        return first_stop(site, tracker, trouble, *rest) >> own << own

    monkeypatch.setattr(stop_plan, "first_stop", from_its_own_sector)
    assert broken(verify(f"{LEVEL} --runs 300")) >= {"margin_violations", "missed_faults"}


def test_a_permit_that_lives_an_interval_too_long(verify, monkeypatch):
    expiry_s = CompiledSite.permit_expiry_s
    monkeypatch.setattr(
        CompiledSite, "permit_expiry_s", lambda site, check, *rest: expiry_s(site, check + 1, *rest)
    )
    assert broken(verify("example:baseline --runs 300")) >= {"margin_violations", "missed_faults"}


def test_the_same_permit_on_the_wire_alone(verify, monkeypatch):
    permit = Session.permit
    monkeypatch.setattr(
        Session,
        "permit",
        lambda session, address, until_s: permit(session, address, until_s + 0.23),
    )
    assert "missed_faults" in broken(verify(f"{LEVEL} --mode links --runs 30"))


def test_a_processor_that_believes_a_receiver_it_has_not_heard(verify, monkeypatch):
    step = Supervisor.on_sample
    monkeypatch.setattr(
        Supervisor,
        "on_sample",
        lambda logic, sample, now_s: step(logic, sample._replace(silent=frozenset()), now_s),
    )
    assert "missed_faults" in broken(verify(f"{LEVEL} --mode links --runs 30"))


def test_a_parser_that_takes_any_tag(baseline, monkeypatch):
    monkeypatch.setattr(frames.hmac, "compare_digest", lambda ours, theirs: True)
    generator = generator_of(baseline.guideway, "links")
    cases = (generator.generated(number) for number in range(400))
    forged = (case for case in cases if case.link_fault[:2] == ("forge", "report"))
    verdicts = (generator.judge(generator.run(case)) for case in forged)
    assert any(breach.check == "false-stop" for v in verdicts for breach in v.breaches)


def test_a_beam_that_is_not_allowed_to_span_two_loops(verify, monkeypatch):
    monkeypatch.setattr(Layout, "within_beam", lambda layout, loops: loops)
    assert "false_stops" in broken(verify("example:baseline --runs 60"))


def test_a_stop_that_does_not_withhold_its_permits(verify, monkeypatch):
    decide = Supervisor._decide

    def permit_all(logic, *, renew):
        decision = decide(logic, renew=renew)
        signals = decision.signals
        return decision._replace(signals=signals._replace(permit=signals.permit | signals.stop))

    monkeypatch.setattr(Supervisor, "_decide", permit_all)
    assert "permits_after_trip" in broken(verify("example:baseline --runs 20"))


def test_a_deferral_one_interval_longer_than_the_kernel_grants(verify, monkeypatch):
    longest = KernelLimits.longest_deferral_checks
    monkeypatch.setattr(KernelLimits, "longest_deferral_checks", lambda *given: longest(*given) + 1)
    assert "margin_violations" in broken(verify(f"{LEVEL} --runs 400"))


@pytest.mark.slow
def test_an_upstream_stop_that_comes_too_late(verify, monkeypatch):
    latest = stop_plan.latest_upstream_stop
    monkeypatch.setattr(stop_plan, "latest_upstream_stop", lambda *given: latest(*given) + 4)
    long_line = LEVEL.replace("555 ft", "1500 ft")
    assert "margin_violations" in broken(verify(f"{long_line} --runs 1000"))


@pytest.mark.slow
def test_a_site_that_ignores_how_unevenly_its_carriers_drop(verify, monkeypatch):
    timing = headway_rule.site_timing
    monkeypatch.setattr(
        headway_rule, "site_timing", lambda *given, uneven_stops: timing(*given, uneven_stops=False)
    )
    assert broken(verify("example:baseline --runs 1000")) == {"margin_violations"}


def test_rows_that_do_not_govern_made_too_short(verify, monkeypatch):
    solve = binding.Kernel.rows

    def shortened(kernel, hazard):
        rows = solve(kernel, hazard)
        rows["loops"] -= hazard == "stop"
        return rows

    monkeypatch.setattr(binding.Kernel, "rows", shortened)
    assert verify("example:baseline --runs 300").json["rows_beaten"] == 110


def test_an_operators_stop_that_is_ignored(verify, monkeypatch):
    obey = Supervisor.on_command
    monkeypatch.setattr(
        Supervisor,
        "on_command",
        lambda logic, order, now_s: obey(logic, Defer(0) if order == Stop() else order, now_s),
    )
    assert "missed_faults" in broken(verify(f"{LEVEL} --runs 300"))


@pytest.mark.parametrize("kind", ["latch", "permit", "stop"])
def test_a_forger_who_has_the_key(baseline, monkeypatch, kind):
    """To the firmware, this is the same as a tag that is never checked."""
    monkeypatch.setattr(link_faults, "_WRONG_KEY", wired_run._KEY)
    generator = generator_of(baseline.guideway, "links")
    cases = (generator.generated(number) for number in range(600))
    forged = (case for case in cases if case.link_fault[:2] == ("forge", kind))
    assert any(generator.judge(generator.run(case)).breaches for case in forged)


def test_a_run_that_crashes_is_an_error_and_not_a_finding(cli, monkeypatch):
    monkeypatch.setattr(Supervisor, "on_sample", lambda *given: 1 / 0)
    result = cli("verify example:baseline --runs 5 --junit out.xml")
    assert (result.status, Path("out.xml").read_text()) == (70, "")
    assert "case overspeed-47 crashed" in result.err
