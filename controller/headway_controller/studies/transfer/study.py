"""At-speed transfer at each spacing of stations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from headway_controller.studies.transfer.rendezvous import Emergency, Rendezvous, Stretch
from headway_controller.studies.transfer.service import Service
from headway_controller.tables.hazard_rows import frozen_floats
from headway_controller.track.guideway.trajectory import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Transfer:
    """The speeds and throughput of units that couple on the move.

    The read-only arrays, and `stretches`, have an entry for each spacing.
    """

    spacing_m: Floats
    cruising_mps: Floats
    stop_and_go_mps: Floats
    headway_s: Floats
    passengers_per_hour: Floats
    needed_braking_mps2: Floats  # To stop clear throughout. Infinite if no rate does.
    braking_mps2: float | None
    stretches: tuple[tuple[Stretch, ...], ...] | None  # None without a braking rate.
    notes: tuple[str, ...]
    service: Service
    emergency: Emergency
    rendezvous: tuple[Rendezvous, ...]

    def __repr__(self) -> str:
        return f"<Transfer at {', '.join(f'{spacing_m:.0f}' for spacing_m in self.spacing_m)} m>"

    @property
    def safe(self) -> bool | None:
        """Whether the follower can always stop clear. It is None if no braking rate was tried."""
        return None if self.stretches is None else not any(self.stretches)


def study_transfer(
    service: Service, spacings_m: Sequence[float], emergency: Emergency, braking_mps2: float | None
) -> Transfer:
    speeds_mps = [service.cruising_mps(spacing_m) for spacing_m in spacings_m]
    meetings = tuple(Rendezvous(mps, service.acceleration_mps2, emergency) for mps in speeds_mps)
    return Transfer(
        spacing_m=frozen_floats(spacings_m),
        cruising_mps=frozen_floats(speeds_mps),
        stop_and_go_mps=frozen_floats(map(service.stop_and_go_mps, spacings_m)),
        headway_s=frozen_floats(map(service.headway_s, spacings_m)),
        passengers_per_hour=frozen_floats(
            np.floor([*map(service.passengers_per_hour, spacings_m)])
        ),
        needed_braking_mps2=frozen_floats(meeting.requirements[1].max() for meeting in meetings),
        braking_mps2=braking_mps2,
        stretches=(
            None
            if braking_mps2 is None
            else tuple(meeting.stretches(braking_mps2) for meeting in meetings)
        ),
        notes=_notes(emergency),
        service=service,
        emergency=emergency,
        rendezvous=meetings,
    )


def _notes(emergency: Emergency) -> tuple[str, ...]:
    if emergency.delay_s > 0:
        return ()
    return (
        "No real brake acts at once. With any delay, no rate stops clear just before the coupling.",
    )
