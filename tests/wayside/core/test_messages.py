"""What crosses the core's boundary is shared between threads and observers, so it cannot change."""

import dataclasses
import typing

import pytest

from headway_wayside.core.compiled_site import CompiledSite
from headway_wayside.core.layout import Layout
from headway_wayside.core.master_clock import MasterClock
from headway_wayside.core.messages import Event, Input
from headway_wayside.core.reasons import Reason

KINDS = [*typing.get_args(Input | Event), Reason, CompiledSite, Layout, MasterClock]


@pytest.mark.parametrize("kind", list(filter(dataclasses.is_dataclass, KINDS)))
def test_no_message_and_no_part_of_a_site_can_be_changed(kind):
    value = kind(*(0 for _ in dataclasses.fields(kind)))
    with pytest.raises(dataclasses.FrozenInstanceError):
        value.time_s = 1.0


def test_a_site_and_its_parts_compare_by_identity(site):
    """Comparing or hashing their contents would walk every loop."""
    for part in (site.compiled, site.layout, site.clock):
        assert len({part, part, dataclasses.replace(part)}) == 2
