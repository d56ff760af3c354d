import pytest

from headway_hil.campaign.jobs import generator_for


@pytest.fixture(autouse=True)
def fresh_generators():
    """A generator keeps its table and sites, which a planted fault must not miss or outlive."""
    generator_for.cache_clear()
    yield
    generator_for.cache_clear()
