"""Why nothing fits, with remedies that have been tried together."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from headway_controller.errors import InputError, quoted
from headway_controller.inputs.canonical import key_name
from headway_controller.studies.layout.slots import Aims, Fit, Miss, MissError, SlotSearch
from headway_controller.studies.layout.timing import Timing
from headway_controller.studies.layout.writing import Document, Edits, edited
from headway_controller.track.guideway.study_settings import check_fit_for_a_real_track

_Key = tuple[str, int | None]  # A miss's kind and section.

_LONGER_S = (1, 2, 4, 8, 16, 32, 64)  # Of travel at the section's last speed.
_LONGER_TIMES = (1, 1.5, 2, 3, 6)  # Of the reaction delay, and of the interval.
_INTERVAL_COST = 3  # An interval adds about so many times itself to the headway.
_STATED_SLOT = {
    "restart": "leaves no room for a restart, as --no-restart would allow",
    "leg": "is too long or too short for the merges",
    "stuck": "cannot be kept in step",
}


@dataclass(frozen=True)
class Obstacle:
    """A reason why no speeds fit. With every obstacle's `remedy` followed, some do."""

    cause: str
    remedy: str | None  # None if none that was tried would do.


class _Remedy(NamedTuple):
    words: str
    edits: Edits
    restart: bool = True


_NO_RESTART = _Remedy("give --no-restart; after a stop, the track must then be cleared", {}, False)


def fit_or_obstacles(
    document: Document, source: str, aims: Aims, on_trial: Callable[[], None]
) -> Fit | list[Obstacle]:
    """Each obstacle is given stronger remedies until the whole track fits with all of them."""
    search = SlotSearch(document, source, aims, on_trial)
    timing = search.timing
    check_fit_for_a_real_track(timing.file)
    causes: dict[_Key, tuple[str, Iterator[_Remedy]]] = {}
    remedies: dict[_Key, _Remedy] = {}
    while True:
        try:
            fit = search.fit()
        except MissError as error:
            misses: dict[_Key, Miss] = {(miss.kind, miss.section): miss for miss in error.misses}
        except InputError:
            if not causes:
                raise
            break
        else:
            return [Obstacle(causes[key][0], remedies[key].words) for key in causes] or fit
        for key, miss in misses.items():
            if key not in causes or miss.kind == "slot":
                lacks_m = search.lacks_m.get(miss.section or 0, 0.0) * (miss.kind == "leg")
                causes[key] = _cause(miss, timing), _remedies(miss, timing, document, aims, lacks_m)
        stronger = {key: remedy for key in misses if (remedy := next(causes[key][1], None))}
        if len(stronger) < len(misses):
            break
        remedies |= stronger
        edits = {place: value for each in remedies.values() for place, value in each.edits.items()}
        restart = aims.restart and all(each.restart for each in remedies.values())
        search = SlotSearch(
            edited(document, edits), source, aims._replace(restart=restart), on_trial
        )
    return [Obstacle(cause, None) for cause, _ in causes.values()]


def _cause(miss: Miss, timing: Timing) -> str:
    name = quoted(timing.names[miss.section or 0])
    return {
        "branch": str(miss.branch),
        "stuck": f"{name} cannot be slowed to take its whole intervals, for want of a hold that is "
        "long enough to trim",
        "leg": f"{name} is too short a leg for its merge, even when slowed: two cars bound for "
        "one slot must both be seen while both can still stop",
        "headway": f"{name} must lose so much time that its own cars would need a longer slot",
        "restart": "no slot that was tried leaves room for a restart",
        "no restart": "car.correction_acceleration is too low for cars to start from rest",
        "link": miss.detail,
        "slot": f"the slot of {timing.file.slot} "
        + _STATED_SLOT.get(miss.detail, "is shorter than the cars need"),
    }[miss.kind]


def _remedies(
    miss: Miss, timing: Timing, document: Document, aims: Aims, lacks_m: float
) -> Iterator[_Remedy]:
    """From the mildest on. Moving the track comes last."""
    if miss.kind == "slot":
        yield _setting({("slot",): f"{miss.loops} loops"})
    elif miss.kind == "link":
        yield from _slower_links(timing)
    elif miss.section is None:
        yield _NO_RESTART
    else:
        if short := miss.branch:
            room_m = math.floor((short.trunk.diverge_clearance_m - short.lacks_m) * 10 - 0.1) / 10
            if room_m >= timing.file.car.length_m:
                place = "sections", short.trunk.number, "diverge_clearance"
                setting = _setting({place: f"{room_m:g} m"})
                yield setting._replace(
                    words=f"if you have measured that cars on the two tracks clear each other so "
                    f"soon, {setting.words}"
                )
        elif aims.restart and miss.kind == "leg":
            yield _NO_RESTART
        yield from _longer(miss.section, timing, document, short.lacks_m if short else lacks_m)


def _setting(edits: Edits) -> _Remedy:
    settings = (f'{key_name(place)} = "{value}"' for place, value in edits.items() if value)
    return _Remedy(f"set {' and '.join(settings)}", edits)


def _slower_links(timing: Timing) -> Iterator[_Remedy]:
    protection = timing.file.protection

    def cost_s(times: tuple[float, float]) -> float:
        return (
            times[0] * protection.reaction_delay_s + times[1] * _INTERVAL_COST * timing.interval_s
        )

    for delay, interval in sorted(itertools.product(_LONGER_TIMES, _LONGER_TIMES), key=cost_s)[1:]:
        edits: dict[tuple[str | int, ...], object] = {}
        if delay > 1:
            edits["protection", "reaction_delay"] = f"{protection.reaction_delay_s * delay:.2g} s"
        if interval > 1 and protection.loop_length_m:
            edits["protection", "loop_length"] = f"{protection.loop_length_m * interval:.3g} m"
        elif interval > 1:
            edits["protection", "interval"] = f"{timing.interval_s * interval:.2g} s"
        yield _setting(edits)


def _longer(number: int, timing: Timing, document: Document, least_m: float) -> Iterator[_Remedy]:
    place = timing.places[number]
    table = document["sections"][number] if "sections" in document else document["guideway"]
    _, length_m, speed_mps, _, _ = timing.filed_nominals[number].pieces[-1].tolist()
    for time_s in _LONGER_S:
        more_m = math.ceil(least_m + time_s * speed_mps)
        edits: dict[tuple[str | int, ...], object] = {}
        if "length" in table:
            edits[*place, "length"] = f"{length_m + more_m!r} m"
        if "segments" in table:
            edits[*place, "segments"] = [*table["segments"], {"length": f"{more_m} m"}]
        yield _Remedy(f"make {quoted(timing.names[number])} {more_m} m longer, at its end", edits)
