"""What speaks for a claim that the starts do not bear out: a bifurcation at its value, on another branch."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

import bifsweep
from bifsweep.experiments import _words as words
from bifsweep.experiments._paper import AGREES, Finding, Paper, Range, Threshold
from bifsweep.experiments._scans import Stretch, border_name

# Only the bifurcations of equilibria are wanted, so cycles get next to no work.
_EFFORT = 0.001


def with_remark(paper: Paper, finding: Finding, stretches: Sequence[Stretch]) -> Finding:
    """For a threshold, and for a range of cycles, whose ends would be Hopf points."""
    claim = finding.claim
    if finding.verdict == AGREES or finding.set.suffix:
        return finding
    if isinstance(claim, Threshold):
        ends, kind = [claim.value], claim.boundary
    elif isinstance(claim, Range) and claim.behaviour.regime == "periodic":
        ends, kind = list(claim.interval), "hopf"
    else:
        return finding
    name, model, (lo, hi) = claim.parameter, paper.model, paper.scans[claim.parameter]
    params = {key: value for key, value in finding.set.values.items() if key != name}
    for end in (end for end in ends if lo <= end <= hi and name in model.parameters):
        near = np.linspace(max(lo, end - claim.tolerance), min(hi, end + claim.tolerance), 3)
        borders = bifsweep.diagram(
            model,
            {name: near},
            params=params,
            initial=paper.starts[0],
            effort=_EFFORT,
            workers=1,
            progress=False,
        ).borders
        for row in borders.to_dict("records"):
            # The states come after the ten columns that every diagram has.
            x = [*row.values()][10 : 10 + len(model.states)]
            there = tuple(
                state
                for state, value in zip(model.states, x, strict=True)
                if value or state not in model.populations
            )
            met = any(np.isclose(row["value"], stretch.hi, rtol=1e-5, atol=0) for stretch in stretches)
            if not met and np.isfinite(x).all() and kind in ("", row["boundary"]):
                called = border_name(row["boundary"], row["criticality"], row["invader"])
                remark = (
                    f"The equilibrium with {'+'.join(there) or 'no population'} has a {called} bifurcation "
                    f"at {name} = {words.number(row['value'])}, close to the claimed {words.number(end)}. "
                    "The starts do not meet it"
                )
                return replace(
                    finding,
                    remark=remark + ("." if row["attracting"] else ", and it changes only unstable states."),
                )
    return finding
