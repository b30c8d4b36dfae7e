"""Cycles that drift so slowly that the budget would end first. They are moved ahead along their `envelope`.

The run goes on from there, and a cycle that it has reached is tested as any other. One whose drift never
slows has diverged; a limit too far off to have slowed it is missed.
"""

import numpy as np

from bifsweep.kernels.arrays import Bools, Ints
from bifsweep.kernels.classify.detector import Effort, Move, Request, Response, Verdict
from bifsweep.kernels.classify.findings import Findings
from bifsweep.kernels.classify.observation import Observation
from bifsweep.kernels.classify.recurrence import scaled
from bifsweep.kernels.integrate.advance import advance
from bifsweep.kernels.outcomes import Evidence, Reason, Regime
from bifsweep.kernels.solvers import envelope
from bifsweep.kernels.solvers.return_map import Orbits

# The share of its budget that a run gets to settle by itself, and the share of the rest that one try may
# take.
_PATIENCE, _ALLOWANCE = 0.05, 0.3
# The drift is compared over two stretches of so many laps. They must differ by under this share.
_LAPS, _STEADY = 12, 0.05
# A drift that relaxes by fewer e-foldings than this within the budget is too slow.
_IN_TIME = 20.0


def examine(seen: Observation, wait: Effort) -> Response:
    system, controls = seen.system, seen.controls
    due = seen.runs.steps >= np.maximum(_PATIENCE * controls.max_steps, wait.steps)
    which = np.flatnonzero(
        seen.open
        & due
        & (seen.stats.crossings > 2 * _LAPS)
        & (seen.forcing.autonomous | seen.forcing.periodic)
    )
    if not len(which) or not len(which := which[_creeps(seen, which)]):
        return Response()
    runs, point = seen.runs.take(which), seen.returns(which, 1)[0]
    orbits = Orbits.through(
        system, point, runs, seen.stats.take(which), seen.section.take(which), np.ones(len(which), np.int64)
    )
    orbits.scale = np.where(orbits.live, seen.stats.unit[:, which], orbits.scale)
    orbits.last_step = runs.steps + _ALLOWANCE * seen.left[which]
    (moved, escapes), directions = np.zeros((2, len(which)), bool), orbits.directions(system)
    for number in np.unique(directions):
        some = orbits.take(group := np.flatnonzero(directions == number))
        moved[group], escapes[group] = envelope.follow(system, some, controls)
        orbits.put(group, some)
    # The orbits stand at the phase of the last return.
    ahead = orbits.runs
    ahead.rtol = runs.rtol
    advance(system, ahead, controls, steps=orbits.most_steps, until=runs.t * system.clock)
    wait.steps[which] = np.where(moved, 0.0, 2 * runs.steps)
    request = Request(moves=(Move(which[moved], ahead.y[: system.states, moved]),))
    found = Findings.of(
        system, Regime.DIVERGED, Evidence.ENVELOPE, ahead.states(system)[:, escapes], Reason.UNBOUNDED
    )
    return Response(Verdict(which[escapes], found), request, (which, ahead.steps - runs.steps))


def _creeps(seen: Observation, which: Ints) -> Bools:
    stats = seen.stats.take(which)
    x = scaled(seen.system, seen.runs.take(which), stats, seen.returns(which, 2 * _LAPS + 1))
    later, earlier = x[0] - x[_LAPS], x[_LAPS] - x[2 * _LAPS]
    way = abs(later).max(axis=0)
    bend, rough = abs(later - earlier).max(axis=0) / way, abs(_LAPS * (x[0] - x[1]) - later).max(axis=0) / way
    stretches = seen.left[which] * stats.crossings / (stats.steps * _LAPS)
    return (bend < _STEADY) & (rough < 1) & (bend * stretches < _IN_TIME)
