from tests.controller.kernel.internals import internal  # noqa: F401 - a fixture for the package
