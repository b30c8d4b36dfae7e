"""One step of each integration method, in SIMD lanes."""

from typing import NamedTuple


class Method(NamedTuple):
    # The power of h in the error estimate.
    order: int
    # Stages that need rows of their own.
    stages: int


METHODS = {"rk4": Method(1, 3), "rk45": Method(5, 5), "dop853": Method(8, 11), "rosenbrock": Method(4, 6)}
