"""Every section of a track laid end to end, as the distance axis of a time-distance chart."""

import itertools

import numpy as np

from headway_controller.track.guideway.trajectory import Floats
from headway_controller.track.network.model import Network, Section


class Unrolled:
    """The sections laid end to end on one axis.

    A section that does not follow the one before it in the file is set a little apart.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self._edges_m = [s.line.boundaries_m(len(s.loops)) for s in network.sections]
        apart_m = 0.03 * network.length_m
        steps_m = (
            float(edges_m[-1]) + apart_m * (section.number + 1 not in section.next)
            for section, edges_m in zip(network.sections[:-1], self._edges_m, strict=False)
        )
        self.starts_m = [0.0, *itertools.accumulate(steps_m)]
        self.length_m = self.starts_m[-1] + float(self._edges_m[-1][-1])

    def edges_m(self, section: Section) -> Floats:
        """The ends of its loops."""
        return np.asarray(self._edges_m[section.number] + self.starts_m[section.number])

    def span_m(self, loops: range) -> tuple[float, float]:
        """Returns where a run of one section's loops lies on the axis."""
        section = self.network.section_of(loops.start)
        edges_m, first = self.edges_m(section), section.first_loop
        return float(edges_m[loops.start - first]), float(edges_m[loops.stop - first])
