"""A map that answers the mouse. Whatever can take long runs in the background, and a timer collects it."""

from collections.abc import Iterator, Mapping
from threading import Event
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from bifsweep._errors import BifsweepError
from bifsweep._plan.recipe import cell_dimensions
from bifsweep._plan.selection import cut
from bifsweep._plot import runs, words
from bifsweep._plot.background import Background
from bifsweep._plot.layers import Categories
from bifsweep._plot.ranges import MOST_CELLS, Ranges, check_states
from bifsweep._plot.variables import check_variable, make_layer
from bifsweep._plot.view import View, free_coordinates, label, make_view, recipe_of
from bifsweep._plot.window import HELP, Picture, Window
from bifsweep._plot.zoom import keep_colours, sharper_views

TICK_MILLISECONDS = 40
# The view must rest for this many ticks before it is recomputed.
QUIET_TICKS = 5
SCROLL_FACTOR = 1.4
CLICK_PIXELS = 4
MOST_CELLS_A_SIDE = 1200
# The position of the slider over `start` that shows the attractors of all starts.
ALL_STARTS = -1


class Explorer:
    def __init__(
        self,
        ds: xr.Dataset,
        figure: Figure,
        variable: str | None = None,
        *,
        state: str | None = None,
        x: str | None = None,
        y: str | None = None,
        at: Mapping[str, float] | None = None,
    ) -> None:
        self.ds, self.recipe = ds, recipe_of(ds)
        self.variable, self.state = check_variable(ds, variable), state
        free = free_coordinates(ds, self.recipe)
        if not free:
            raise BifsweepError("explore: this result is a single run. Draw it with `bifsweep plot`.")
        check_states(self.recipe.model.states, [state] if state and variable != "spectrum" else [])
        # What `at` names goes on a slider, unless that would leave too few axes.
        rest = cut(ds, self.recipe, at or {})
        first = make_view(rest, (x, y) if y or len(free_coordinates(rest, self.recipe)) > 1 else (x,))
        self._shown = first.coordinates
        further = [dim for dim in cell_dimensions(ds) if dim not in first.dims]
        self._orders = {dim: np.argsort(ds[dim].values) for dim in further}
        self.window = Window(figure, {dim: self._slider(first, dim) for dim in further if ds.sizes[dim] > 1})
        self._label_sliders()

        self.whole = self._picture(self._slice())
        self.detail: Picture | None = None
        self.window.show_map(self.whole, state)
        self._home = self._computed_for = self._last_limits = self._limits()
        self._quiet = 0
        self._pressed: tuple[float, float] | None = None
        self._clicked: Any = None
        self._hovered: object = None
        self._failure = ""
        self._slicing = Background(self._show_slice, self._fail)
        self._zooming = Background(self._show_detail, self._fail)
        self._hovering: Background[str] = Background(lambda text: self.window.write(info=text), self._fail)
        self._following: Background[tuple[xr.Dataset, str]] = Background(
            lambda run: self.window.show_run(*run), self._fail
        )
        self._jobs = (self._slicing, self._zooming, self._hovering, self._following)
        self._connect()

    @property
    def busy(self) -> bool:
        return any(job.busy for job in self._jobs) or self._limits() != self._computed_for

    def tick(self) -> None:
        """Show what the background has finished, and recompute the view once it has come to rest."""
        for job in self._jobs:
            job.deliver()
        limits = self._limits()
        self._quiet = self._quiet + 1 if limits == self._last_limits else 0
        self._last_limits = limits
        if limits != self._computed_for and not self._slicing.busy:
            self._zooming.cancel()
            self._computed_for = []
            if self._quiet >= QUIET_TICKS:
                self._recompute(limits)
        doing = {"reading the slice…": self._slicing, "recomputing the view…": self._zooming}
        doing |= {"integrating…": self._following}  # type: ignore[dict-item]
        done = f"recomputed on {' × '.join(map(str, self.detail.view.shape))} cells" if self.detail else ""
        self.window.write(
            status=next((text for text, job in doing.items() if job.busy), self._failure or done)
        )

    def close(self, _: object = None) -> None:
        self._timer.stop()
        for job in self._jobs:
            job.cancel()
        for job in self._jobs:
            job.wait(2)

    def _connect(self) -> None:
        canvas = self.window.figure.canvas
        canvas.mpl_connect("motion_notify_event", self._hover)
        canvas.mpl_connect("button_press_event", self._press)
        canvas.mpl_connect("button_release_event", self._release)
        canvas.mpl_connect("scroll_event", self._scroll)
        canvas.mpl_connect("close_event", self.close)
        for slider in self.window.sliders.values():
            slider.on_changed(self._slide)
        self._timer = canvas.new_timer(TICK_MILLISECONDS)
        self._timer.add_callback(self.tick)
        self._timer.start()

    def _slider(self, view: View, dim: str) -> tuple[str, int, int, int]:
        name, last = label(self.ds, self.recipe, dim), self.ds.sizes[dim] - 1
        lowest = ALL_STARTS if dim == "start" and self.variable in ("regime", "coexisting") else 0
        if dim in view.ds.dims:
            return name, lowest, last, lowest
        return (
            name,
            lowest,
            last,
            int(np.argmax(self.ds[dim].values[self._orders[dim]] == view.ds[dim].item())),
        )

    def _positions(self) -> dict[str, int]:
        places = {dim: int(slider.val) for dim, slider in self.window.sliders.items()}
        return {dim: int(self._orders[dim][place]) for dim, place in places.items() if place != ALL_STARTS}

    def _label_sliders(self) -> None:
        positions = self._positions()
        for dim, slider in self.window.sliders.items():
            slider.valtext.set_text(
                words.number(self.ds[dim].values[positions[dim]]) if dim in positions else "all"
            )

    def _slice(self) -> View:
        most = MOST_CELLS_A_SIDE if len(self._shown) == 2 else MOST_CELLS
        return make_view(self.ds.isel(self._positions()), self._shown, most=most)

    def _picture(self, view: View) -> Picture:
        if len(view.axes) == 1 and self.variable == "regime":
            return Ranges(view)
        return make_layer(view, self.variable, self.state)

    def _slide(self, _: float) -> None:
        self._label_sliders()
        view = self._slice()
        self._zooming.cancel()
        self._slicing.start(lambda cancel: [self._picture(view)])

    def _show_slice(self, picture: Picture) -> None:
        self._show_whole(picture)
        if self._clicked is not None:
            self._follow(self._clicked)

    def _show_whole(self, picture: Picture) -> None:
        self.whole, self.detail, self._failure = picture, None, ""
        self._computed_for = self._home
        self.window.show_map(picture, self.state)

    def _show_detail(self, picture: Picture) -> None:
        self.detail, self._failure = picture, ""
        self.window.show_map(picture, self.state, detail=True)

    def _fail(self, error: Exception) -> None:
        self._failure = str(error) or repr(error)

    def _limits(self) -> list[tuple[float, float]]:
        both = (self.window.map.get_xlim(), self.window.map.get_ylim())
        return [(float(min(ends)), float(max(ends))) for ends in both[: len(self._shown)]]

    def _recompute(self, limits: list[tuple[float, float]]) -> None:
        self._computed_for, whole = limits, self.whole
        # A list of samples has nothing between its points to fill in.
        if whole.view.dims != whole.view.coordinates:
            return
        if limits == self._home:
            self._show_whole(whole)
            return
        pixels = [round(size) for size in self.window.map.bbox.size[: len(limits)]]

        def passes(cancel: Event) -> Iterator[Picture]:
            for view in sharper_views(whole.view, limits, pixels, cancel):
                picture = self._picture(view)
                both = isinstance(picture, Categories) and isinstance(whole, Categories)
                yield keep_colours(picture, whole) if both else picture  # type: ignore[arg-type]

        self._zooming.start(passes)

    def _cell_at(self, event: Any) -> tuple[View, dict[str, int]] | None:
        if event.inaxes is not self.window.map:
            return None
        view = self.whole.view
        if view.scattered:
            row = self.window.nearest_point(
                view.axes[0].values, view.axes[1].values, (event.xdata, event.ydata)
            )
            return None if row is None else (view, {view.dims[0]: row})
        for view in [picture.view for picture in (self.detail, self.whole) if picture]:
            place = [
                axis.cell(value) for axis, value in zip(view.axes, (event.xdata, event.ydata), strict=False)
            ]
            if None not in place:
                return view, {dim: index or 0 for dim, index in zip(view.dims, place, strict=True)}
        return None

    def _hover(self, event: Any) -> None:
        found = self._cell_at(event)
        key = found and (id(found[0]), found[1])
        if key == self._hovered:
            return
        self._hovered = key
        if found is None:
            self._hovering.cancel()
            self.window.write(info=HELP)
        else:
            view, index = found
            self._hovering.start(lambda cancel: [runs.report(view, view.ds.isel(index).compute())])

    def _press(self, event: Any) -> None:
        self._pressed = (event.x, event.y) if event.button == 1 else None

    def _release(self, event: Any) -> None:
        pressed, self._pressed = self._pressed, None
        if pressed and np.hypot(event.x - pressed[0], event.y - pressed[1]) <= CLICK_PIXELS:
            self._follow(event)

    def _follow(self, event: Any) -> None:
        if not (found := self._cell_at(event)):
            return
        self._clicked = event
        view, index = found
        cell = view.ds.isel(dict.fromkeys(cell_dimensions(view.ds), 0) | index)
        x, y, *_ = [*(float(cell[name]) for name in view.coordinates), event.ydata]
        self.window.marker.set_data([x], [y])
        self.window.figure.canvas.draw_idle()

        def trajectory(cancel: Event) -> Iterator[tuple[xr.Dataset, str]]:
            run = runs.follow(self.recipe, cell)
            yield run, "\n".join(filter(None, [runs.place(view, cell), run.attrs.get("label")]))

        self._following.start(trajectory)

    def _scroll(self, event: Any) -> None:
        ax = self.window.map
        if event.inaxes is not ax:
            return
        pointer = np.array([event.x, event.y])
        corners = pointer + (ax.bbox.get_points() - pointer) / SCROLL_FACTOR**event.step
        (left, bottom), (right, top) = ax.transData.inverted().transform(corners)
        ax.set_xlim(left, right)
        if len(self._shown) == 2:
            ax.set_ylim(bottom, top)
        self.window.figure.canvas.draw_idle()
