"""The attractors that exist at each value of a parameter, from many starts, joined into tracks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bifsweep._borders.branches import Branch, Mark, at_value
from bifsweep._borders.carry import alike, ends, nudged
from bifsweep._borders.cells import APERIODIC, AT_REST, ATTRACTING, Cell, difference, may_lose_stability, run
from bifsweep._borders.events import SUPERCRITICAL
from bifsweep._borders.follow import follow
from bifsweep._borders.line import Line
from bifsweep.kernels.outcomes import Reason, Regime
from bifsweep.kernels.records import Floats

# Further starts are tried at so many values, and what they find is carried to the values in between.
_STATIONS, _RANDOM_STARTS, _UNSTABLE_STARTS = 16, 6, 6
_REACH, _MOST_ROUNDS = 8, 12
MOST_IN_A_CELL = 24
# The largest change of an attractor from one cell to the next, as a share of the sizes, and of log(period).
_STEP, _APERIODIC_STEP, _PERIOD_STEP = 0.2, 0.4, 0.3
# Only the longest tracks of cycles are followed to their ends; chaos has countless short ones.
_FOLLOWED_TRACKS = 16


@dataclass
class Track:
    """One attractor in consecutive cells, and the bifurcations at its two ends if they are known."""

    first: int
    cells: list[Cell]
    before: Mark | None = None
    after: Mark | None = None

    @property
    def lo(self) -> float:
        return self.before.event.value if self.before else self.cells[0].value

    @property
    def hi(self) -> float:
        return self.after.event.value if self.after else self.cells[-1].value


class Census:
    def __init__(self, line: Line, values: Floats, sizes: Floats) -> None:
        self.line, self.values, self.sizes = line, values, sizes
        self.found: list[list[Cell]] = [[] for _ in values]
        self._stations = values[np.unique(np.linspace(0, len(values) - 1, _STATIONS).round().astype(int))]

    def add(self, cells: Iterable[Cell]) -> None:
        for cell in cells:
            known = self.found[int(np.searchsorted(self.values, cell.value))]
            if (
                cell.regime not in ATTRACTING
                or cell.reason == Reason.UNSTABLE
                or len(known) >= MOST_IN_A_CELL
            ):
                continue
            if not any(alike(self.line, cell, other, self.sizes) for other in known):
                known.append(cell)

    def try_random_starts(self) -> None:
        line, random = self.line, np.random.default_rng(0)
        values = self._stations.repeat(_RANDOM_STARTS)
        shape = (line.n, len(values))
        sizes = np.where(line.angles, np.pi / 2, np.maximum(self.sizes, abs(line.base[-line.n :])))[:, None]
        x = sizes * np.where(
            line.populations[:, None], 10 ** random.uniform(-2, 0.3, shape), random.uniform(-2, 2, shape)
        )
        self._try(values, x)

    def try_beside(self, branches: Sequence[Branch], marks: Sequence[Mark]) -> None:
        """Cycles and chaos mostly grow out of unstable equilibria."""
        hopf = [mark.event.value for mark in marks if mark.event.kind == "hopf" and mark.attracting]
        beside = np.add.outer(np.searchsorted(self.values, hopf), [-2, -1, 0, 1]).clip(
            0, len(self.values) - 1
        )
        starts = []
        for value in np.union1d(self._stations, self.values[beside.astype(int).ravel()]):
            unstable = [
                x for b in branches for x, stable in zip(*at_value(b, value), strict=True) if not stable
            ]
            starts += [(value, x) for x in sorted(unstable, key=np.count_nonzero)[-_UNSTABLE_STARTS:]]
        if starts:
            x = np.array([x for _, x in starts]).T
            self._try(np.array([value for value, _ in starts]), nudged(self.line, x, self.sizes, 1e-2))

    def _try(self, values: Floats, x: Floats) -> None:
        """From these starts, but with the absent populations and conserved totals of the model's own."""
        line, sizes = self.line, self.sizes[:, None]
        own = line.inputs(values)[1]
        never = line.faces(own[:, :1] == 0, self.sizes, self.values[[0, -1]]) & line.populations[:, None]
        laws = line.laws(self.sizes, self.values[[0, -1]])
        x = np.where(never, 0.0, x - sizes * (laws.T @ laws @ ((x - own) / sizes)))
        usable = ~(x[line.populations] < 0).any(axis=0)
        if usable.any():
            self.add(run(line, values[usable], x[:, usable]))

    def spread(self, resting: bool) -> None:
        """Carry each attractor on into the cells that lack it; equilibria only if `resting`."""
        tried: set[tuple[Cell, int]] = set()
        for turn in range(_MOST_ROUNDS):
            loose = [
                (cell, side, index)
                for track in self.tracks()
                for cell, side, index in (
                    (track.cells[0], -1, track.first),
                    (track.cells[-1], 1, track.first + len(track.cells) - 1),
                )
                if (cell, side) not in tried
                and 0 <= index + side < len(self.values)
                and (resting or cell.regime not in AT_REST)
            ]
            if not loose:
                return
            tried.update((cell, side) for cell, side, _ in loose)
            # Most loose ends are true ends, so the first round only looks next door.
            reach = np.arange(1, 1 + (_REACH + len(self.values) // 50 if turn else 1))
            places = np.array([index + side * reach for _, side, index in loose])
            inside = ((places >= 0) & (places < len(self.values))).ravel()
            x = ends(self.line, [cell for cell, _, _ in loose], self.sizes).repeat(len(reach), axis=1)
            self.add(run(self.line, self.values[places.ravel()[inside]], x[:, inside]))

    def tracks(self) -> list[Track]:
        tracks: list[Track] = []
        open_tracks: list[Track] = []
        for index, cells in enumerate(self.found):
            pairs = [
                (self._step(t.cells[-1], c), i, j)
                for i, t in enumerate(open_tracks)
                for j, c in enumerate(cells)
            ]
            joined: dict[int, int] = {}
            for step, i, j in sorted(pairs):
                if step < 1 and j not in joined and i not in joined.values():
                    joined[j] = i
            open_tracks = [
                open_tracks[joined[j]] if j in joined else Track(index, []) for j in range(len(cells))
            ]
            for track, cell in zip(open_tracks, cells, strict=True):
                tracks += [track] * (not track.cells)
                track.cells.append(cell)
        return tracks

    def _step(self, a: Cell, b: Cell) -> float:
        if a.kind != b.kind:
            return np.inf
        change = abs(difference(self.line, a, b, self.sizes))
        return max(
            change[:-1].max() / (_APERIODIC_STEP if a.regime in APERIODIC else _STEP),
            change[-1] / _PERIOD_STEP,
        )

    def finish(self, tracks: Sequence[Track], known: Sequence[Mark]) -> list[Mark]:
        """Find where the tracks end, and return the bifurcations that are not among the known ones."""
        marks: list[Mark] = []
        regular = [track for track in tracks if track.cells[0].regime not in APERIODIC]
        for track in sorted(regular, key=lambda track: -len(track.cells))[:_FOLLOWED_TRACKS]:
            cells = track.cells
            track.before = self._end(cells[0], track.first - 1, known, marks)
            track.after = self._end(cells[-1], track.first + len(cells), known, marks)
            for i in range(1, len(cells) - 2):
                if may_lose_stability(cells, i):
                    _ = self._end(cells[i], track.first + i + 1, (), marks) or self._end(
                        cells[i + 1], track.first + i, (), marks
                    )
        return marks

    def _end(self, cell: Cell, index: int, known: Sequence[Mark], marks: list[Mark]) -> Mark | None:
        if not 0 <= index < len(self.values):
            return None
        target = float(self.values[index])
        unit = max(abs(target - cell.value), 1e-2 * abs(target))
        event = follow(self.line, cell, target, self.sizes, unit).event
        if event:
            mark = Mark(event, cell.minimum, cell.maximum, True)
            if not any(
                abs(m.event.value - event.value) < 1e-5 * unit and m.event.kind == event.kind for m in marks
            ):
                marks.append(mark)
            return mark
        # A cycle shrinks onto its Hopf point. The cell next to that is often undecided.
        for mark in known if cell.regime == Regime.PERIODIC else ():
            born = mark.event.kind == "hopf" and mark.event.criticality == SUPERCRITICAL and mark.attracting
            margin = 0.02 * self.sizes
            inside = (cell.minimum - margin <= mark.minimum) & (mark.minimum <= cell.maximum + margin)
            if born and inside.all() and 0 < (mark.event.value - cell.value) / (target - cell.value) < 2:
                return mark
        return None
