"""How a car moves once it fails or brakes: in ideal conditions, or in the file's own."""

from typing import NamedTuple

from headway_controller.track.guideway.model import Guideway
from headway_controller.track.guideway.trajectory import Piece
from headway_vehicle_sim.cars import brakes
from headway_vehicle_sim.cars.forces import ExposedBody, Exposure


class IdealBody(NamedTuple):
    """On level track without air, where closed forms are far quicker than steps."""

    limit_mps2: float
    jerk_mps3: float

    def skid(self, start: Piece, strength_mps2: float) -> list[Piece]:
        return brakes.skid(start, strength_mps2)

    def run_away(self, start: Piece, strength_mps2: float, top_mps: float) -> list[Piece]:
        racing = Piece(*start[:3], strength_mps2)
        flat_out = racing.after(max(top_mps - start.speed_mps, 0) / strength_mps2)
        return [racing, Piece(*flat_out[:3])]

    def emergency_stop(self, start: Piece, failure_mps2: float) -> list[Piece]:
        return brakes.emergency_stop(start, self.limit_mps2, self.jerk_mps3, failure_mps2)


Body = IdealBody | ExposedBody


def body_of(guideway: Guideway, exposure: Exposure, brake_factor: float) -> Body:
    if not guideway.conditions.ideal:
        return ExposedBody(guideway, exposure, brake_factor)
    brake = guideway.file.brake
    return IdealBody(brake.deceleration_mps2 * brake_factor, brake.jerk_mps3 * brake_factor)
