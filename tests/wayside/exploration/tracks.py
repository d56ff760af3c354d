"""Tracks small enough to explore. The intervals are long so that a headway is a few loops."""

import functools
import os

from headway_controller.tables.budget import derive_budget
from headway_controller.tables.table import compute_table
from headway_controller.track.network.joining import lay_out_track
from headway_wayside.site.geometry import compile_layout
from headway_wayside.site.validation import build_site
from tests.wayside.exploration.limits import Limits
from tests.wayside.exploration.moves import every_move
from tests.wayside.exploration.search import explore


def _document(interval_s, entry_mps, top_mps, segments):
    return {
        "car": {
            "length": "2 m",
            "correction_acceleration": "0.2 m/s^2",
            "max_speed": f"{top_mps} m/s",
        },
        "brake": {"deceleration": "2 m/s^2", "jerk": "5 m/s^3", "tolerance": 0.05},
        "failure": {"stop_deceleration": "1 g", "overspeed_acceleration": "1 m/s^2"},
        "protection": {
            "interval": f"{interval_s} s",
            "beam_width": "0.2 m",
            "sample_time": "0.01 s",
            "reaction_delay": "0.2 s",
            "safety_margin": "1 m",
            "corridor_length": "1 m",
        },
        "guideway": {"entry_speed": f"{entry_mps} m/s", "segments": segments},
    }


def _level(loops, interval_s=8):
    """A level line with fast runaways, so that the car ahead limits some deferrals."""
    return _document(interval_s, 5, 8, [{"duration": f"{interval_s * (loops - 1)} s"}])


def _steep(loops):
    """A crawl and then a steep ramp, on which the kernel lets no leader run on."""
    ramp = {"speed": "30 m/s", "acceleration": "5 m/s^2", "jerk": "5 m/s^3"}
    return _document(4, 1, 33, [{"duration": f"{4 * (loops - 3)} s"}, ramp])


# The guideway, the headway in loops, and the first loops of the receivers and of the sectors.
_TRACKS = {
    "tiny": (_level(4), 3, [0, 1], [0, 1]),  # The least with two cars and a deferral.
    "tight": (_level(5), 2, [0, 1, 3], [0, 1]),  # Three cars, and beams that meet.
    "upstream": (_level(5), 3, [0, 1, 4], [0, 1]),  # An upstream step can be deferred.
    "runs-on": (_level(6, 1.5), 4, [0, 1, 5], [0, 5]),  # A first stop can spare the exit sector.
    "steep": (_steep(6), 4, [0, 1, 5], [0, 5]),  # The same layout, where it may not.
    "long": (_level(7), 3, [0, 1, 4, 6], [0, 1, 6]),  # Three cars in three sectors.
}
EXHAUSTIVE = os.environ.get("HEADWAY_EXPLORE") == "all"
NAMES = [name for name in _TRACKS if EXHAUSTIVE or name != "long"]


@functools.cache
def track(name):
    document, headway_loops, receivers, sectors = _TRACKS[name]
    guideway = lay_out_track(document, name)
    site = build_site(
        compute_table(guideway),
        compile_layout(guideway, receivers, sectors),
        derive_budget(guideway),
        headway_loops,
        uneven_stops=False,
        paced=False,  # A restart depends on how long cars have stood, and has tests of its own.
    )
    return Limits(site)


@functools.cache
def explored(name, crossed=False):
    """A track's graph, cached for several tests. A planted fault must not come through here."""
    return explore(track(name), every_move(track(name), crossed=crossed))
