"""What a reader must know of a track before trusting its table."""

from headway_controller.errors import quoted
from headway_controller.notes import Note, Quantity, parts_of
from headway_controller.track.guideway.condition_notes import condition_notes
from headway_controller.track.guideway.model import HAZARDS, Guideway
from headway_controller.track.guideway.trajectory import measured_notes
from headway_controller.track.network.model import Network, Section

_NARROWED = "The corridor is narrowed. The loops cannot tell whether cars keep to it."


def track_notes(track: Network) -> tuple[str, ...]:
    """Every section's notes. One that holds only in some sections names them."""
    places: dict[str, list[Section]] = {}
    for section in track.sections:
        for note in _notes_on(section.line):
            places.setdefault(note, []).append(section)
    notes = [
        note if len(sections) == len(track.sections) else _only_in(sections, note)
        for note, sections in places.items()
    ]
    notes += [_NARROWED] * (track.file.protection.corridor_length_m is not None)
    return (*notes, *track.notes)


def _only_in(sections: list[Section], note: str) -> Note:
    first, *rest = parts_of(note)
    first = first.removeprefix("guideway.") if isinstance(first, str) else first
    return Note(f"{', '.join(quoted(section.name) for section in sections)}: ", first, *rest)


def _notes_on(guideway: Guideway) -> tuple[str, ...]:
    file = guideway.file
    notes = measured_notes(file.profile)
    if guideway.speed != 1:
        notes.append(f"The master clock runs at {guideway.speed * 100:g} % of the file's speed.")
    if file.phases.mode == "fixed":
        notes.append("Phases are fixed, so these headways may be short of the worst case.")
    if file.protection.safety_margin_m < 0:
        notes.append("The safety margin is negative: in the worst case the cars collide.")
    if guideway.design_failure_mps2("stop") < file.brake.deceleration_mps2:
        notes.append(
            "failure.stop_deceleration is gentler than the emergency brake, so a car that "
            "brakes by mistake is not covered."
        )
    for hazard, key in zip(HAZARDS, ("stop_deceleration", "overspeed_acceleration"), strict=True):
        design_mps2 = guideway.design_failure_mps2(hazard)
        if design_mps2 > guideway.stated_failure_mps2(hazard) * (1 + 1e-9):
            notes.append(
                Note(
                    f"failure.{key} is gentler than the steepest ramp. A car can fail by keeping "
                    "that ramp's rate up, so ",
                    Quantity(design_mps2, "m/s^2", ".3g"),
                    " is used instead.",
                )
            )
    return (*notes, *condition_notes(guideway))
