"""For tests that hold a row against an exact solution."""

from unittest import mock

from headway_controller.kernel import binding

_parameters = binding._parameters

# A decorator. It leaves out the kernel's bound on a failure that first drifts the other way.
from_the_corridor = mock.patch.object(
    binding, "_parameters", lambda *given: _parameters(*given) | {"from_corridor": True}
)
