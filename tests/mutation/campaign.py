"""One target's mutants, from start to verdict. Runs inside the scratch copy."""

import dataclasses
import re
import sys
import traceback
from pathlib import Path

from tests.c_checks.compiler import ROOT
from tests.mutation.mutant import Mutant
from tests.mutation.order import Order
from tests.mutation.runner import Runner
from tests.mutation.tally import complaints, explained_keys, summary
from tests.mutation.targets import TARGETS
from tests.mutation.trial import Fate, Result

_PROGRESS_EVERY = 100


def main(name: str, pattern: str, every: int, slow_tests: str) -> int:
    target = TARGETS[name]
    if slow_tests == "none" and target.quick_tests:
        target = dataclasses.replace(target, tests=(target.quick_tests,))
    mutants = target.mutants()
    chosen = [mutant for mutant in mutants if re.search(pattern, mutant.key)][::every]
    explained = explained_keys(Path(__file__).with_name("survivors") / f"{name}.toml")
    order = Order(ROOT.with_name(f"killers-{name}.json"))
    fates: dict[str, Fate] = {}

    def tell(mutant: Mutant, result: Result | None) -> None:
        if result is None:
            return
        fates[mutant.key] = result.fate
        if result.fate == Fate.SURVIVED and mutant.key not in explained:
            print(f"survived, at line {mutant.line}: {mutant.key}", flush=True)
        if len(fates) % _PROGRESS_EVERY == 0:
            print(f"so far, {summary(fates.values())}", flush=True)

    print(f"{name}: trying {len(chosen)} of {len(mutants)} mutants", flush=True)
    try:
        Runner(target, order, () if slow_tests == "all" else explained).run(chosen, tell)
    finally:
        order.save()
    found = complaints(fates, explained, [mutant.key for mutant in mutants])
    for line in (*found, f"{len(chosen) - len(fates)} did not compile", summary(fates.values())):
        print(f"{name}: {line}")
    return 1 if found else 0


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1], sys.argv[2], int(sys.argv[3]), sys.argv[4]))
    except Exception:
        traceback.print_exc()
        sys.exit(2)
