"""The main line: 400 loops, a headway of 21, and here sectors and receivers of 10 loops."""

import pytest

from headway_wayside.site.validation import derive_site
from tests.wayside.bench import Bench


@pytest.fixture(scope="module")
def site(main_line):
    return derive_site(main_line, 21, sector_loops=10)


@pytest.fixture
def string(site):
    """The next check, 204, finds cars due on loops 204, 183, 162 and so on."""
    return Bench(site, range(0, 400, 21)).run_to(203)


@pytest.fixture
def sparse(site):
    """The next check, 204, finds cars due on loops 204, 104 and 74."""
    return Bench(site, [0, 100, 130]).run_to(203)
