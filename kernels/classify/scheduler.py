"""Integrate runs in ever longer stretches, and stop each one as soon as there is evidence for a label.

Every decision about a run rests on that run alone, so its result is the same in any batch.
"""

from dataclasses import replace

import numpy as np

from bifsweep.kernels.arrays import Floats
from bifsweep.kernels.classify.active_set import ActiveSet
from bifsweep.kernels.classify.detectors import equilibrium
from bifsweep.kernels.classify.findings import Findings
from bifsweep.kernels.classify.round import Round
from bifsweep.kernels.integrate.controls import Controls
from bifsweep.kernels.outcomes import Reason, Regime
from bifsweep.kernels.systems.forcing import Forcing
from bifsweep.kernels.systems.system import System

# Where nothing attracts, the transient's error stays in the result.
_NEUTRAL_RTOL = 1e-9


@np.errstate(all="ignore")
def label(system: System, parameters: Floats, starts: Floats, controls: Controls) -> Findings:
    findings = _settle(system, parameters, starts, controls)
    if controls.method == "rk4":
        # Only an adaptive method can tell a fault of the equations from one of the fixed step.
        broken = np.flatnonzero(np.isin(findings.regime, (Regime.DIVERGED, Regime.FAILED)))
        again = _settle(
            system, parameters[:, broken], starts[:, broken], replace(controls, method="rk45", dt=np.inf)
        )
        real = np.isin(again.regime, (Regime.DIVERGED, Regime.FAILED))
        findings.regime[broken] = np.where(real, again.regime, Regime.FAILED)
        findings.reason[broken] = np.where(real, again.reason, Reason.STEP_TOO_LARGE)
    elif controls.rtol > _NEUTRAL_RTOL:
        neutral = np.flatnonzero((findings.reason == Reason.NEUTRAL) & (findings.steps > 0))
        again = _settle(
            system, parameters[:, neutral], starts[:, neutral], replace(controls, rtol=_NEUTRAL_RTOL)
        )
        again.steps += findings.steps[neutral]
        decided = np.flatnonzero(again.regime != Regime.UNDECIDED)
        findings.put(neutral[decided], again.take(decided))

    findings.survives |= ~controls.populations[:, None]
    extinct = (findings.regime == Regime.EQUILIBRIUM) & ~findings.survives.any(axis=0)
    findings.regime[extinct] = Regime.EXTINCTION
    return findings


def _settle(system: System, parameters: Floats, starts: Floats, controls: Controls) -> Findings:
    findings = Findings.of(system, Regime.PENDING, starts)
    if not starts.shape[1]:
        return findings
    opening = Round(system, controls, ActiveSet.start(system, parameters, starts, controls), findings, 0)
    runs = opening.pool.runs
    autonomous = Forcing.of(system, runs, [runs.states(system)]).autonomous
    opening.decide(*equilibrium.at_the_start(system, runs, controls, autonomous))
    parts, number = [opening.remaining()], 0
    while parts := ActiveSet.regroup(system, parts):
        parts = [Round(system, controls, part, findings, number).play() for part in parts]
        number += 1
    return findings
