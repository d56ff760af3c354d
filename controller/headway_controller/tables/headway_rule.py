"""The one rule that says whether a headway is allowed."""

import functools

from headway_controller.tables.budget import DelayBudget
from headway_controller.tables.conflicts import ConflictAnalysis
from headway_controller.tables.requirements import Timing
from headway_controller.track.network.model import Network

conflicts_of = functools.lru_cache(maxsize=4)(ConflictAnalysis)


def spread_s(budget: DelayBudget, poll_s: float, *, uneven_stops: bool) -> float:
    """How far apart sectors that are stopped together may lose their carriers."""
    if uneven_stops:  # One drops just after a poll, and the next keeps that poll's permit.
        return poll_s + budget.carrier_drop_s
    # A dead receiver's may lapse a poll before the others learn of it.
    return max(budget.carrier_drop_s, poll_s)


def site_timing(network: Network, budget: DelayBudget, *, uneven_stops: bool) -> Timing:
    """For brakes that act when the budget says, which may be before the reaction delay is up."""
    file = network.file
    extra_s = budget.carrier_drop_s + budget.brake_application_s - file.protection.reaction_delay_s
    # At a merge, only the rows of a failure that outdoes the brake cover a dead receiver's stop.
    gentle = any(chain.opening == "merge" for chain in network.chains) and (
        file.failure.stop_deceleration_mps2
        < file.brake.deceleration_mps2 * (1 + file.brake.tolerance)
    )
    early_s = spread_s(budget, network.tick_s, uneven_stops=uneven_stops)
    return Timing(True, extra_s, budget.sampling_skew_s, early_s if uneven_stops or gentle else 0.0)
