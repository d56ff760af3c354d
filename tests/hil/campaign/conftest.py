import pytest

from headway_hil.campaign.repertoire import arena_for


@pytest.fixture(autouse=True)
def fresh_arenas():
    """An arena keeps its table and sites, which a planted fault must neither miss nor outlive."""
    arena_for.cache_clear()
    yield
    arena_for.cache_clear()
