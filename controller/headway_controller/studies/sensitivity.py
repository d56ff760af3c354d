"""How far the headway moves as each key, or group of keys, is changed on its own."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

from headway_controller.errors import InputError, quoted
from headway_controller.inputs.documents import error_context
from headway_controller.studies import points as study
from headway_controller.studies.amounts import parse_amount
from headway_controller.studies.grid import Progress, check_some_answer, try_each
from headway_controller.studies.points import StudyPoint, View
from headway_controller.studies.usual_changes import WHITTEN, usual_changes
from headway_controller.studies.variation import (
    Variation,
    check_count,
    check_distinct,
    parse_ties,
    parse_variation,
    with_ties,
)
from headway_controller.tables.table import least_table
from headway_controller.track.network.model import Network

_USUAL_CHANGE = "10 %"


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """The headway as one key, or one group of keys, changes at a time."""

    guideway: Network
    base: StudyPoint = field(repr=False)
    groups: Mapping[str, tuple[StudyPoint, ...]] = field(repr=False)
    not_varied: tuple[str, ...]  # Zero or unlimited, which no percentage changes.
    notes: tuple[str, ...] = field(repr=False)
    variations: Mapping[str, Variation] = field(repr=False)
    view: View = field(repr=False)


def run_sensitivity(
    guideway: Network,
    vary: Sequence[str] = (),
    tie: Sequence[str] = (),
    by: str | None = None,
    whitten: bool = False,
    show: Sequence[str] = (),
    curves: str = "both",
    progress: Progress | None = None,
) -> Sensitivity:
    with error_context(guideway.source):
        base = study.point_of(least_table(guideway), {})
        if bool(vary) + (by is not None) + whitten > 1:
            raise InputError("give only one of --vary, --by and --whitten")
        if tie and not vary:
            raise InputError("--tie goes with --vary")
        usual = ("stop:entry", "overspeed:worst") if whitten else (study.REQUIRED, "stop:entry")
        view = study.parse_view(show or usual, curves, study.HEADWAYS)
        not_varied: list[str] = []
        if vary:
            variations = _named([parse_variation(text, guideway) for text in vary])
        elif whitten:
            variations = {name: parse_variation(text, guideway) for name, text in WHITTEN.items()}
        else:
            variations, not_varied = usual_changes(guideway, _fraction(by))
        settings = _settings(guideway, variations, tie)
        study.check_size(guideway, len(settings))
        points = try_each(settings, functools.partial(study.try_settings, guideway), progress)
        rest = iter(points)
        groups = {name: tuple(itertools.islice(rest, len(v))) for name, v in variations.items()}
        for group in groups.values() if vary else ():
            check_some_answer(group)
    if not vary and not whitten:
        groups = dict(sorted(groups.items(), key=lambda item: _swings_s(base, item[1], view)))
    notes = study.all_notes(guideway, [base, *points])
    return Sensitivity(guideway, base, groups, tuple(not_varied), notes, variations, view)


def _named(variations: Sequence[Variation]) -> dict[str, Variation]:
    named = {}
    for variation in variations:
        name = ", ".join(variation.values)
        if name in named:
            raise InputError(f"{name} is varied twice; put its values in one list")
        named[name] = variation
    return named


def _settings(
    guideway: Network, variations: Mapping[str, Variation], tie: Sequence[str]
) -> list[dict[str, str]]:
    check_count(sum(map(len, variations.values())))
    ties = parse_ties(tie, guideway, [key for v in variations.values() for key in v.values])
    settings = []
    for variation in variations.values():
        if followers := [each.key for each in ties if each.leader in variation.values]:
            check_distinct(guideway, [*variation.values, *followers])
        settings += [with_ties(variation.settings(step), ties) for step in range(len(variation))]
    return settings


def _fraction(by: str | None) -> Decimal:
    amount = parse_amount(_USUAL_CHANGE if by is None else by)
    if amount is None or amount.unit != "%" or not 0 < amount.number < 100:
        raise InputError(f'by: {quoted(by)} is not a percentage between 0 and 100, such as "20 %"')
    return amount.number / 100


def _swings_s(base: StudyPoint, group: Sequence[StudyPoint], view: View) -> list[float]:
    """Negative, so that the greatest sorts first. Unrounded, since whole loops hide small ones."""
    answered = [base, *(point for point in group if not point.problem)]
    needs_s = ([point.unrounded_s[measure] for point in answered] for measure in view.measures)
    return [round(min(each) - max(each), 6) for each in needs_s]
