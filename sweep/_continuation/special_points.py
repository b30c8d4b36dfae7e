"""The name of a crossing on a branch, from the eigenvalue or multiplier that crosses."""

from dataclasses import dataclass, replace

import numpy as np

from bifsweep._attractors.sameness import AT_REST
from bifsweep._continuation.cycle_curve import CycleCurve
from bifsweep._continuation.equilibrium_curve import EquilibriumCurve
from bifsweep._continuation.normal_forms import Expansion, branch_point, first_lyapunov
from bifsweep._continuation.predictor_corrector import Crossing, Curve
from bifsweep._continuation.subspaces import blocks
from bifsweep._engine.arrays import Bools, Floats
from bifsweep._plan.parameter_sets import generic_points

UNKNOWN, BASIN = "unknown", "basin"
SUPERCRITICAL, SUBCRITICAL = "supercritical", "subcritical"
# Two special points of one kind within this share of the parameter's unit are one.
SAME_POINT = 1e-5
# Shares of that unit: the error of a special point, and a value that is zero but for rounding.
_ERROR, _ZERO = 1e-8, 1e-11
# An eigenvalue crosses as one of a pair if it turns this many times faster than it grows beside the crossing.
_TURNING = 10
# A multiplier is real if its angle is this near to 0, and negative if the angle is over the second.
_REAL, _NEGATIVE = 1e-3, 3.0
# The error of a cycle's derivative, and the step at which its differences are still clear of that.
_CYCLE_NOISE, _CYCLE_STEP = 1e-10, 1e-2


@dataclass(frozen=True)
class Event:
    value: float
    kind: str
    detail: str = ""
    criticality: str = ""
    invader: tuple[str, ...] = ()
    # How far `value` may be off.
    error: float = 0.0

    @property
    def abrupt(self) -> bool:
        """Whether the attractor is known to leave no successor nearby."""
        return self.kind in ("fold", "cycle_fold") or self.criticality == SUBCRITICAL


def name(curve: Curve, crossing: Crossing) -> Event:
    value = curve.value(crossing.u)
    # Rounding should not turn a border at zero into one at 1e-17.
    value = 0.0 if not curve.log and abs(value) < _ZERO * curve.unit else value
    blank = Event(value, UNKNOWN, error=_ERROR * max(curve.unit, abs(value)))
    try:
        if isinstance(curve, EquilibriumCurve):
            return _at_rest(curve, crossing, blank)
        assert isinstance(curve, CycleCurve)
        return _on_cycle(curve, crossing, blank)
    except np.linalg.LinAlgError:
        return replace(blank, detail="the crossing is degenerate")


def _critical(crossing: Crossing) -> tuple[complex, int]:
    """The exponent that crosses, and how many do."""
    fewer, more = sorted((crossing.before.unstable, crossing.after.unstable))
    k = fewer if more > fewer else int(abs(crossing.before.exponents.real).argmin())
    a, b = crossing.before.exponents[k], crossing.after.exponents[k]
    return complex(max(abs(a.real), abs(b.real)), (abs(a.imag) + abs(b.imag)) / 2), more - fewer


def _invaders(curve: Curve, matrix: Floats, absent: Bools, rate: float) -> list[Bools]:
    """The groups of absent populations whose growth rate is the one that crosses."""
    groups = [
        group for group in blocks(matrix, absent & curve.kept) if (group & curve.family.populations).any()
    ]
    leading = [
        curve.rates(np.linalg.eigvals(matrix[np.ix_(g, g)]).astype(complex)).real.max() for g in groups
    ]
    return [group for group, growth in zip(groups, leading, strict=True) if abs(growth) <= rate]


def _with_dependants(curve: Curve, matrix: Floats, absent: Bools, groups: list[Bools]) -> tuple[str, ...]:
    """An invader brings along the absent states that it feeds."""
    coming = np.any(groups, axis=0) if groups else np.zeros_like(absent)
    for _ in range(absent.sum()):
        coming = coming | (absent & (matrix[:, coming] > 0).any(axis=1))
    return curve.family.names(coming & curve.family.populations)


def _at_rest(curve: EquilibriumCurve, crossing: Crossing, blank: Event) -> Event:
    family, x = curve.family, curve.state(crossing.u)
    exponent, count = _critical(crossing)
    before, after = curve.state(crossing.before.u), curve.state(crossing.after.u)
    absent = curve.absent | (family.populations & (before * after < 0))
    x[absent] = 0.0
    label = family.model._equilibrium_name(frozenset(family.names(~(absent & family.populations))))
    subject = label or "the equilibrium"
    field, size = _expansion(curve, x, blank.value), int(curve.kept.sum())
    if exponent.imag > _TURNING * exponent.real and "stability" in crossing.test_functions:
        if count != 2:
            return replace(blank, detail=f"{count} eigenvalues of {subject} cross at once")
        detail = f"a complex pair of {subject} crosses; period {2 * np.pi / exponent.imag:.6g}"
        side = _criticality(first_lyapunov(field, size, exponent.imag))
        return replace(blank, kind="hopf", detail=detail, criticality=side)
    if crossing.test_functions == {"stability", "turn"} and count == 1:
        return replace(blank, kind="fold", detail=f"{subject} meets another and both vanish")

    matrix = family.field(x[:, None], np.array([blank.value]), curve.time)[2][..., 0]
    face = family.sets(np.array([blank.value]), curve.sizes, curve.time).faces(absent[:, None])[:, 0]
    groups = _invaders(curve, matrix, face, exponent.real)
    invader = _with_dependants(curve, matrix, face, groups)
    if crossing.test_functions == {"zero"} and not groups:
        return replace(blank, detail="a population turns negative")
    kind, coefficient = "", 0.0
    if count <= 1 and np.isfinite(field.jacobian(-field.step * np.ones(size))).all():
        kind, coefficient = branch_point(field, size)
    if invader:
        # The coefficient's sign holds for a direction in which the invader is positive.
        if kind == "transcritical":
            v = np.linalg.svd(field.jacobian(np.zeros(size)))[2][-1]
            coefficient *= np.sign(v[abs(v).argmax()] * v[groups[0][curve.kept]].sum())
        detail = f"the invasion rate of {'+'.join(invader)} at {subject} changes sign"
        side = _criticality(coefficient)
        return replace(blank, kind=kind or "transcritical", detail=detail, criticality=side, invader=invader)
    if kind == "pitchfork":
        detail = f"a real eigenvalue crosses, and two branches leave {subject}"
        return replace(blank, kind=kind, detail=detail, criticality=_criticality(coefficient))
    if kind and "turn" not in crossing.test_functions:
        return replace(blank, kind=kind, detail="two equilibria cross and exchange stability")
    return replace(blank, detail=f"a degenerate crossing at {subject}")


def _expansion(curve: EquilibriumCurve, x: Floats, value: float) -> Expansion:
    family, kept, values = curve.family, curve.kept, np.array([value])
    _, term_size, at_x = family.field((abs(x) + curve.sizes)[:, None], values, curve.time)
    rate = np.nan_to_num([*(term_size[:, 0] / curve.sizes), *np.diag(abs(at_x[..., 0]))], posinf=0.0).max()
    totals = np.linalg.qr((curve.totals * curve.sizes / curve.scale).T)[0].T
    pull = (rate or 1.0) * totals.T @ totals

    def jacobian(move: Floats) -> Floats:
        moved = x.copy()
        moved[kept] += move * curve.sizes[kept]
        matrix = family.field(moved[:, None], values, curve.time)[2][..., 0]
        return (matrix * curve.sizes / curve.sizes[:, None] - pull)[np.ix_(kept, kept)]

    return Expansion(jacobian, np.finfo(float).eps * rate)


def _criticality(coefficient: float) -> str:
    return SUPERCRITICAL if coefficient < 0 else SUBCRITICAL if coefficient > 0 else ""


def _on_cycle(curve: CycleCurve, crossing: Crossing, blank: Event) -> Event:
    u, (exponent, count) = crossing.u, _critical(crossing)
    period = f"period {curve.period(u):.6g}"
    blank = replace(blank, error=3 * blank.error)
    if count == 2 and _REAL < exponent.imag < np.pi - _REAL:
        return replace(blank, kind="torus", detail=f"a complex pair of multipliers crosses; {period}")
    if count == 1 and exponent.imag > _NEGATIVE:
        return replace(blank, kind="period_doubling", detail=f"a multiplier crosses -1; {period}")
    if exponent.imag > _REAL:
        return replace(blank, detail=f"{count} multipliers cross at once")
    matrix = curve.linearise(u).matrix
    groups = _invaders(curve, matrix, curve.absent, exponent.real) if count else []
    if groups:
        invader = _with_dependants(curve, matrix, curve.absent, groups)
        kind = "transcritical" if curve.cell.regime in AT_REST else "cycle_transcritical"
        detail = f"the mean invasion rate of {'+'.join(invader)} changes sign; {period}"
        kind = "pitchfork" if _is_mirrored(curve, np.any(groups, axis=0), blank.value) else kind
        return replace(blank, kind=kind, detail=detail, invader=invader)
    if count != 1 or curve.closes_halfway(u):
        return replace(blank, detail="the cycle merges with another")
    if "turn" in crossing.test_functions:
        return replace(blank, kind="cycle_fold", detail=f"two cycles meet and vanish; {period}")
    field = Expansion(
        lambda move: curve.linearise(u + np.append(move, 0.0)).derivative[:, :-1], _CYCLE_NOISE, _CYCLE_STEP
    )
    kind = branch_point(field, len(u) - 1)[0] if _crosses_within_face(curve, u, exponent.real) else ""
    kind = {"transcritical": "cycle_transcritical", "": UNKNOWN}.get(kind, kind)
    return replace(blank, kind=kind, detail=f"a multiplier of the cycle crosses +1; {period}")


def _crosses_within_face(curve: CycleCurve, u: Floats, rate: float) -> bool:
    across = curve.linearise(u).matrix[np.ix_(curve.absent, curve.absent)]
    return bool((abs(np.linalg.eigvals(across) - 1) > rate).all())


def _is_mirrored(curve: Curve, states: Bools, value: float) -> bool:
    """Whether the equations stay the same when these states change sign."""
    x, sign = generic_points(curve.sizes, 4), np.where(states, -1.0, 1.0)[:, None]
    rates, mirrored = (
        curve.family.field(points, np.full(4, value), curve.time)[0] for points in (x, sign * x)
    )
    return bool(np.allclose(sign * rates, mirrored, rtol=1e-12, atol=0.0))
