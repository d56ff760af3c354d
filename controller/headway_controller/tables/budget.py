"""How the reaction delay is spent (Whitten 2.3.4)."""

from dataclasses import asdict, dataclass
from functools import cached_property

from headway_controller.errors import InputError
from headway_controller.track.network.model import Network

_SHORTEST_STEP_S = 1e-6


@dataclass(frozen=True)
class DelayBudget:
    collection_s: float
    recognition_s: float
    override_window_s: float
    signalling_s: float
    brake_application_s: float
    sampling_skew_s: float = 0.0  # How late a sample may be taken. No signal may spend it.

    @cached_property
    def decision_s(self) -> float:
        """The time from a check until the override window closes."""
        return self.collection_s + self.recognition_s + self.override_window_s

    @cached_property
    def carrier_drop_s(self) -> float:
        """The longest time from a failed check until the carrier is down."""
        return self.decision_s + self.signalling_s

    def check_fits(self, reaction_delay_s: float, interval_s: float) -> None:
        parts = {key.removesuffix("_s").replace("_", " "): s for key, s in asdict(self).items()}
        total_s = sum(parts.values())
        terms = " + ".join(f"{name} {seconds:.4g} s" for name, seconds in parts.items())
        if not all(seconds >= 0 for seconds in parts.values()):
            raise InputError(f"no part of the delay budget may be negative: {terms}")
        if min(self.collection_s, self.recognition_s) < _SHORTEST_STEP_S:
            raise InputError(
                f"protection.reaction_delay leaves no time to collect and judge a sample: {terms}"
            )
        if total_s > reaction_delay_s * (1 + 1e-12):
            raise InputError(
                f"the delay budget exceeds protection.reaction_delay ({reaction_delay_s:.4g} s): "
                f"{terms} = {total_s:.4g} s"
            )
        if self.sampling_skew_s > self.collection_s:
            raise InputError(f"the sampling skew cannot be longer than the collection: {terms}")
        if self.decision_s >= interval_s:
            raise InputError(
                f"the override window closes {self.decision_s:.4g} s after a check, which is "
                f"not before the next check ({interval_s:.4g} s)"
            )


def derive_budget(track: Network) -> DelayBudget:
    """The stock budget, for a site that has no hardware to measure. It spends the whole delay."""
    reaction_delay_s = track.file.protection.reaction_delay_s
    deciding_s = min(0.6 * reaction_delay_s, 0.9 * track.tick_s)
    acting_s = reaction_delay_s - deciding_s
    return DelayBudget(
        collection_s=0.35 * deciding_s,
        recognition_s=0.15 * deciding_s,
        override_window_s=0.5 * deciding_s,
        signalling_s=0.5 * acting_s,
        brake_application_s=0.5 * acting_s,
    )
