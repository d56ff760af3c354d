"""Settings that serve a design study, and under which no headway is known to keep cars apart."""

from headway_controller.errors import InputError
from headway_controller.notes import Note, Quantity
from headway_controller.track.guideway.schema import SharedKeys


def study_settings(file: SharedKeys) -> list[str]:
    """Returns a clause for each setting in the file that is only for studies, and never safe."""
    found: list[str] = []
    if (margin_m := file.protection.safety_margin_m) < 0:
        margin = Quantity(margin_m, "m", ".4g")
        found.append(Note("protection.safety_margin is ", margin, ", which lets cars collide"))
    if file.phases.mode == "fixed":
        found.append('phases.mode is "fixed", which can miss the worst case')
    return found


def check_fit_for_a_real_track(file: SharedKeys) -> None:
    if found := study_settings(file):
        raise InputError(f"{'; '.join(found)}. That is for design studies, not for a real track")
