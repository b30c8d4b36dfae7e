"""The reference on systems whose behaviour is known."""

import math
import os
import shutil
from collections.abc import Iterator

import pytest
from differential.reference.flow import Compiled
from differential.reference.system import System
from differential.reference.verdict import USUAL, decide

pytestmark = pytest.mark.skipif(not shutil.which(os.environ.get("CC", "cc")), reason="needs a C compiler")

LORENZ = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}
RING = {"x": "x*(1 - x - 0.8*y - 1.5*z)", "y": "y*(1 - y - 0.8*z - 1.5*x)", "z": "z*(1 - z - 0.8*x - 1.5*y)"}
CIRCLE = {"x": "x*(1 - x^2 - y^2) - y", "y": "y*(1 - x^2 - y^2) + x"}
CASES = {
    "circle": (System(CIRCLE, []), {"regime": "periodic", "period": 2 * math.pi}),
    "stiff_circle": (
        System(CIRCLE | {"z": "1e7*(x - z)"}, []),
        {"regime": "periodic", "period": 2 * math.pi},
    ),
    "turning": (System({"x": "2 - sin(x)"}, [], angles=["x"]), {"period": 2 * math.pi / math.sqrt(3)}),
    "forced": (System({"x": "cos(2*t) - x"}, [], periods=["pi"]), {"period": math.pi}),
    "sliding": (System({"x": "x*(1 - x) - 0.8*x*heav(x - 0.5)"}, []), {"final": {"x": 0.5}}),
    "slow_loss": (System({"x": "-1e-7*x"}, [], populations=["x"]), {"regime": "extinction"}),
    "finite_time": (
        System({"x": "-sqrt(x)"}, [], populations=["x"], absorbing=["x"]),
        {"regime": "extinction"},
    ),
    "blow_up": (System({"x": "x^2"}, []), {"regime": "diverged"}),
    "sink": (System(CIRCLE | {"z": "x^2"}, []), {"regime": "diverged"}),
    "lorenz": (System(LORENZ, []), {"regime": "chaotic"}),
    "torus": (System(CIRCLE | {"z": "sqrt(2)"}, [], angles=["z"]), {"regime": "quasiperiodic"}),
    "saddles": (System(RING, [], populations=list(RING)), {"regime": "heteroclinic"}),
    "barely_damped": (System({"x": "y", "y": "-x - 1e-6*y"}, []), {"regime": "unsure"}),
}


@pytest.fixture(autouse=True, scope="module")
def own_cache(tmp_path_factory: pytest.TempPathFactory) -> Iterator[None]:
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DIFFERENTIAL_CACHE", str(tmp_path_factory.mktemp("reference")))
        yield


@pytest.mark.parametrize("name", CASES)
def test_known_behaviour(name: str) -> None:
    system, expected = CASES[name]
    answer = decide(Compiled(system), {"x": 0.3, "y": 0.2, "z": 0.1}, USUAL)
    for key, value in expected.items():
        assert getattr(answer, key) == (value if key == "regime" else pytest.approx(value, rel=1e-5))
