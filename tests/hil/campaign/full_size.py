"""`make evidence`: the campaigns that the tests run in short, at the size that the docs report."""

import sys

import headway
from hil.campaign.schedule import run_campaign
from hil.campaign.workers import core_count, local_workers
from tests import generated
from tests.hil.campaign.lines import arena_of


def main():
    baseline = headway.load("example:baseline")
    guideways = [generated.guideway(seed) for seed in range(20)]
    campaigns = [(baseline, "cars", 100_000), *((g, "cars", 10_000) for g in guideways)]
    exposed = [generated.exposed_guideway(seed) for seed in range(20)]
    campaigns += [(headway.load("example:hillside"), "cars", 10_000)]
    campaigns += [(guideway, "cars", 2_000) for guideway in exposed]
    campaigns += [(baseline, "links", 2_000), *((g, "links", 100) for g in guideways)]
    failed = False
    print("guideway          mode     runs  past exit  before entry  gap - margin  row slack")
    with local_workers(core_count()) as workers:
        for guideway, mode, runs in campaigns:
            tally = run_campaign(arena_of(guideway, mode), runs, workers, lambda *progress: None)
            slack_m = tally.closest("gap").closeness_m - guideway.file.protection.safety_margin_m
            print(
                f"{guideway.source:18}{mode:6}{tally.runs:7}{tally.counts['past-exit']:11}"
                f"{tally.counts['before-entry']:14}{slack_m:12.4f} m"
                f"{tally.closest('row').closeness_m:9.4f} m",
                *(f"\n  {check}: {found[0]}" for check, found in tally.findings.items()),
                flush=True,
            )
            failed |= bool(tally.breaches)
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
