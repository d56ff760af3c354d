"""Builds and checks of the C that go beyond the tests; docs/c-checks.md describes them."""
