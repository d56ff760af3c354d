"""Whether a headway is as short as the file's `[requirements]` ask. That is no matter of safety."""

import math
from dataclasses import dataclass

from headway_controller.track.network.model import Network

# Whole intervals that make exactly the limit may add up to a little more in binary.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class RequirementCheck:
    """A headway beside the longest that the file accepts. With no limit, nothing is missed."""

    headway_s: float
    limit_s: float | None
    subject: str  # What the headway is called in a sentence.

    @property
    def excess_s(self) -> float:
        if self.limit_s is None or self.headway_s <= self.limit_s * (1 + _ROUNDING):
            return 0.0
        return self.headway_s - self.limit_s

    @property
    def missed(self) -> bool:
        return self.excess_s > 0

    @property
    def met(self) -> bool | None:
        """None if the file requires nothing."""
        return None if self.limit_s is None else not self.missed

    @property
    def sentence(self) -> str:
        """The outcome in words, or nothing if the file requires nothing."""
        if self.limit_s is None:
            return ""
        limit = f"the {self.limit_s:.10g} s of requirements.headway"
        if not self.missed:
            return f"Requirement met: {self.subject} of {self.headway_s:.2f} s is within {limit}."
        # Enough decimals that a near miss does not read as zero.
        digits = max(2, -math.floor(math.log10(self.excess_s) + _ROUNDING))
        return (
            f"Requirement NOT MET: {self.subject} of {self.headway_s:.{digits}f} s is "
            f"{self.excess_s:.{digits}f} s over {limit}."
        )

    def as_json(self) -> dict[str, float | bool | None]:
        return {
            "requirement_s": self.limit_s,
            "requirement_met": self.met,
            "requirement_excess_s": None if self.limit_s is None else self.excess_s,
        }


def check_requirement(track: Network, headway_s: float, subject: str = "") -> RequirementCheck:
    """Judges the headway that a command runs or states. On a network, that is the slot."""
    subject = subject or ("the slot" if track.names_sections else "the headway")
    return RequirementCheck(headway_s, track.file.requirements.headway_s, subject)
