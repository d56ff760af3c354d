"""Lays out generated surveys for a real site, and holds each result against every command."""

import contextlib
import subprocess
import sys
import tempfile
import time

import headway
from tests import generated_surveys
from tests.controller.track.tracks import saved
from tests.headway.test_layout import check_only_slower

NETWORKS = 50
COMMANDS = (
    ("table", "new.toml"),
    ("site", "new.toml"),
    ("sim", "new.toml", "--fault", "stop:0@30s", "--restart"),
    ("verify", "new.toml", "--runs", "40"),
)


def surveys_hold(seeds=range(NETWORKS)):
    """A survey that nothing fits counts against it."""
    held = True
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            start_s = time.process_time()
            source = saved(generated_surveys.document(seed))
            result = headway.layout(source, link="serial", out="new.toml")
            taken_s, faults = time.process_time() - start_s, list(result.obstacles)
            if not faults:
                check_only_slower(source, result)
                faults = list(filter(None, map(_failure, COMMANDS)))
        slot = result.table and (result.table.slot_loops, result.table.required_loops)
        print(f"survey {seed:3}: slot and need {slot}, {taken_s:.1f} s", *faults, flush=True)
        held &= not faults
    return held


def _failure(arguments):
    command = [sys.executable, "-m", "headway", *arguments]
    ended = subprocess.run(command, capture_output=True, text=True, check=False)
    return ended.returncode and f"\n  {arguments[0]}: {(ended.stdout + ended.stderr)[-400:]}"
