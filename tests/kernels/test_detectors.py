"""Each detector by itself, on segments that no other detector has seen."""

import itertools

import numpy as np
import pytest
from labels.verdicts import LORENZ, polar

import bifsweep
from bifsweep._engine.compiled import controls_of, system_of
from bifsweep._plan.choices import make_settings
from bifsweep.kernels.classify import next_segment, scheduler
from bifsweep.kernels.classify.detector import Request
from bifsweep.kernels.classify.observation import Observation
from bifsweep.kernels.integrate.runs import Runs
from bifsweep.kernels.outcomes import Evidence, Reason, Regime

DETECTORS = {detector.name: detector for detector in scheduler.DETECTORS}
MAY_LEONARD = {a: f"{a}*(1 - {a} - 0.8*{b} - 1.3*{c})" for a, b, c in ("xyz", "yzx", "zxy")}
# For each detector, a run that is its own and the verdict on it.
CASES = {
    "breakdown": ({"x": "x^2"}, [1], Regime.DIVERGED, Reason.BLOW_UP),
    "equilibrium": (polar("-0.5 - s"), [1, 0], Regime.EQUILIBRIUM, Reason.NONE),
    "collapse": (
        {"x": "x*(1 - x) - 3*x*y/(x + y)", "y": "y*(2*x/(x + y) - 0.5)"},
        [0.5, 1],
        Regime.EQUILIBRIUM,
        Reason.NONE,
    ),
    "periodic": (polar("1 - s"), [0.5, 0], Regime.PERIODIC, Reason.NONE),
    "weak_focus": (polar("-1e-4 - 1e-4*s"), [1, 0], Regime.EQUILIBRIUM, Reason.NONE),
    "aperiodic": (
        {k: v.replace("rho", "28") for k, v in LORENZ.items()},
        [1, 1, 1],
        Regime.CHAOTIC,
        Reason.NONE,
    ),
    "heteroclinic": (MAY_LEONARD, [0.6, 0.2, 0.1], Regime.HETEROCLINIC, Reason.NONE),
    "budget": ({"x": "1 + sin(x)/2"}, [0], Regime.UNDECIDED, Reason.DRIFTING),
}
EVIDENCE = {"equilibrium": "trapping_region", "periodic": "shooting", "aperiodic": "lyapunov_exponent"}
EVIDENCE |= {"heteroclinic": "deepening_dips", "budget": "none"}


@pytest.fixture(autouse=True)
def quiet():
    with np.errstate(all="ignore"):
        yield


def responses(name, case, max_steps=30_000):
    """What one detector says to each segment of a run, until the run cannot go on."""
    equations, start, *_ = CASES[case]
    model = bifsweep.Model(equations, initial=dict(zip(equations, start, strict=True)))
    system, controls = (
        system_of(model),
        controls_of(model, make_settings(model.states, (), max_steps=max_steps)),
    )
    runs = Runs.start(system, np.empty((0, 1)), np.array(start, float)[:, None], controls)
    active = scheduler.begin(system, runs, controls)
    for number in itertools.count():
        seen = Observation(system, controls, active, number)
        before = runs.y.copy(), runs.steps.copy()
        response = DETECTORS[name].examine(seen, getattr(active.memories, name, None))
        assert np.array_equal(runs.y, before[0]) and runs.steps == before[1] and seen.open.all()
        yield response
        if runs.steps[0] >= max_steps or runs.t[0] > 1e100 or number > 120:
            return
        next_segment.prepare(seen, active, response.request or Request())


def first_verdict(name, case):
    verdicts = (response.verdict for response in responses(name, case))
    return next((verdict.findings for verdict in verdicts if verdict and len(verdict.which)), None)


def test_every_detector_has_a_case():
    assert set(CASES) == set(DETECTORS)


@pytest.mark.parametrize("name", CASES)
def test_a_detector_decides_its_own_case(name):
    found = first_verdict(name, name)
    assert (found.regime[0], found.reason[0]) == CASES[name][2:]
    assert Evidence(found.evidence[0]).name.lower() == EVIDENCE.get(name, name)


@pytest.mark.parametrize("case", ["periodic", "aperiodic", "heteroclinic"])
@pytest.mark.parametrize("name", [name for name in CASES if name != "budget"])
def test_and_leaves_other_attractors_alone(name, case):
    assert (first_verdict(name, case) is None) == (name != case)


def test_a_slow_spiral_is_moved_to_its_cycle(monkeypatch):
    monkeypatch.setitem(CASES, "slow", (polar("1e-4*(1 - s)"), [1.2, 0]))
    requests = (response.request for response in responses("weak_focus", "slow"))
    move = next(move for request in requests if request for move in request.moves if len(move.which))
    assert np.hypot(*move.y) == pytest.approx(1, abs=0.01)


def test_requests_meet_in_either_order():
    a = Request(loosest_rtol=np.array([1e-8, 1.0]), keep_section=np.array([True, False]))
    b = Request(loosest_rtol=1e-7, pause_at=500.0)
    for both in (a & b, b & a):
        assert (both.loosest_rtol.tolist(), both.keep_section.tolist(), both.pause_at) == (
            [1e-8, 1e-7],
            [True, False],
            500,
        )


def test_the_order_of_the_labelling_detectors_decides_no_label(monkeypatch):
    axes = {"v5": np.linspace(0.5, 4, 12), "v11": np.linspace(0.1, 2.5, 12)}
    usual, (first, *middle, last) = bifsweep.sweep("lemur_web", axes), scheduler.DETECTORS
    monkeypatch.setattr(scheduler, "DETECTORS", (first, *middle[::-1], last))
    assert bifsweep.sweep("lemur_web", axes)[["regime", "survives"]].equals(usual[["regime", "survives"]])
