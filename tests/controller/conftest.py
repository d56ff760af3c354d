from tests.controller.internals import internal  # noqa: F401 - a fixture for the package
