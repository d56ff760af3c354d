"""For tests of one stretch of track, which is what the kernel and a car's motion work on."""

import headway
from headway_controller.track.network.joining import as_network


def load_line(source, overrides=None):
    return headway.load(source, overrides).line


def table_of_line(line):
    return headway.table(as_network(line))
