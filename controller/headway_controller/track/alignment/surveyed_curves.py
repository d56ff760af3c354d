"""A survey's arcs and spirals as the entries of `curves`.

Each entry is an arc with the spirals that lead up to it and down from it. Its speed holds along
them all, so a spiral between two arcs belongs to the tighter one.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from headway_controller.errors import InputError
from headway_controller.track.alignment.survey import (
    PERCENT,
    ROUNDED_PLACE_M,
    SAME_PLACE_M,
    Bend,
    Survey,
    value_at,
)
from headway_controller.track.guideway.survey_keys import LEAST_LATERAL_G
from headway_controller.track.guideway.trajectory import Floats

_SAME_CURVATURE = 1e-4  # As a share. A spiral's last radius may be its arc's, rounded.


class _Piece(NamedTuple):
    """A bend of one hand, with curvatures that are not negative."""

    start_m: float
    end_m: float
    start_per_m: float
    end_per_m: float
    steepness: float
    hand: float

    @property
    def trend(self) -> int:
        """1 as it tightens, 0 for an arc, and -1 as it eases."""
        if _is_same(self.start_per_m, self.end_per_m):
            return 0
        return 1 if self.end_per_m > self.start_per_m else -1

    def meets(self, later: "_Piece") -> bool:
        return self.hand == later.hand and later.start_m - self.end_m < SAME_PLACE_M


def curve_tables(survey: Survey, start_m: float, end_m: float) -> Iterator[dict[str, Any]]:
    """The curves between two places. One that is cut is still judged as a whole."""
    groups = _grouped(_pieces(survey.bends))
    write = survey.length_unit.write
    for number, group in enumerate(groups):
        first, last = group[0], group[-1]
        from_m, to_m = max(first.start_m, start_m), min(last.end_m, end_m)
        if to_m - from_m < 2 * SAME_PLACE_M:
            continue
        peak_per_m = max(max(piece.start_per_m, piece.end_per_m) for piece in group)
        table: dict[str, Any] = {
            "start": write(from_m - start_m),
            "length": write(to_m - from_m),
            "radius": survey.radius_unit.write(1 / peak_per_m),
        }
        if to_m - from_m < last.end_m - first.start_m - SAME_PLACE_M:
            table["whole_length"] = write(last.end_m - first.start_m)
        behind = groups[number - 1][-1] if number else last._replace(hand=0.0)
        ahead = groups[number + 1][0] if number + 1 < len(groups) else first._replace(hand=0.0)
        entry_per_m = min(first.start_per_m, behind.end_per_m) if behind.meets(first) else 0.0
        exit_per_m = min(last.end_per_m, ahead.start_per_m) if last.meets(ahead) else 0.0
        for end, per_m, piece, trend in (
            ("entry", entry_per_m, first, 1),
            ("exit", exit_per_m, last, -1),
        ):
            if per_m:
                is_same = _is_same(per_m, peak_per_m)
                table[f"{end}_radius"] = survey.radius_unit.write(
                    1 / (peak_per_m if is_same else per_m)
                )
            if piece.trend == trend:
                table[f"{end}_spiral"] = write((piece.end_m - piece.start_m) / piece.steepness)
            elif survey.gives_spirals and not _is_same(per_m, peak_per_m):
                table[f"{end}_spiral"] = write(0.0)
        if table.get("entry_spiral", "") == table.get("exit_spiral"):
            table["spiral"] = table.pop("entry_spiral")
            del table["exit_spiral"]
        if survey.banks is not None and (bank := _bank(group, peak_per_m, survey.banks)):
            if math.atan(-bank) >= LEAST_LATERAL_G:
                raise InputError(
                    f"the curve at {survey.name(first.start_m)} leans outward by {-bank:.0%}, "
                    "which is uncomfortable at any speed; check the sign of its cant"
                )
            table["superelevation"] = PERCENT.write(abs(bank))
            table |= {"adverse": True} if bank < 0 else {}
        yield table


def _is_same(one_per_m: float, other_per_m: float) -> bool:
    return math.isclose(one_per_m, other_per_m, rel_tol=_SAME_CURVATURE)


def _pieces(bends: Iterable[Bend]) -> Iterator[_Piece]:
    for start_m, end_m, first, last, steepness in bends:
        hand = math.copysign(1.0, first or last)
        if first * last < 0:  # One spiral joins two curves of opposite hands.
            straight_m = start_m + (end_m - start_m) * first / (first - last)
            yield _Piece(start_m, straight_m, abs(first), 0.0, steepness, hand)
            yield _Piece(straight_m, end_m, 0.0, abs(last), steepness, -hand)
        elif (first or last) and end_m - start_m > SAME_PLACE_M:
            yield _Piece(start_m, end_m, abs(first), abs(last), steepness, hand)


def _grouped(pieces: Iterable[_Piece]) -> list[list[_Piece]]:
    groups: list[list[_Piece]] = []
    for piece in pieces:
        if groups and _goes_on(groups[-1], piece):
            groups[-1].append(piece)
        else:
            groups.append([piece])
    return groups


def _goes_on(group: Sequence[_Piece], piece: _Piece) -> bool:
    last = group[-1]
    in_order = piece.trend < last.trend or piece.trend == last.trend == 0
    return last.meets(piece) and in_order and _is_same(last.end_per_m, piece.start_per_m)


def _bank(group: Sequence[_Piece], peak_per_m: float, banks: Floats) -> float:
    """The bank that, at the tightest radius, allows no more speed than any part of the curve does.

    Bank and curvature both change evenly between their points, so the worst part is at a point.
    """
    least = math.inf
    for start_m, end_m, start_per_m, end_per_m, _, hand in group:
        # Cant and curve are often rounded apart, and a millimetre without cant is of no account.
        inset_m = min(ROUNDED_PLACE_M, (end_m - start_m) / 2)
        ends = [
            (place_m, hand * max(hand * value_at(banks, m, ahead=ahead) for m in (place_m, near_m)))
            for place_m, near_m, ahead in (
                (start_m, start_m + inset_m, True),
                (end_m, end_m - inset_m, False),
            )
        ]
        inner = banks[slice(*banks[:, 0].searchsorted([start_m + inset_m, end_m - inset_m]))]
        for place_m, bank in [*ends, *inner.tolist()]:
            share = (place_m - start_m) / (end_m - start_m)
            if (per_m := start_per_m + (end_per_m - start_per_m) * share) > 0:
                # The least tolerant class gains least from the wider radius here.
                allowed_g = (LEAST_LATERAL_G + math.atan(hand * bank)) * peak_per_m / per_m
                least = min(least, allowed_g - LEAST_LATERAL_G)
    return float(np.tan(max(least, -1.0)).round(9))
