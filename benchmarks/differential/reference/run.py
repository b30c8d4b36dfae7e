"""Follows one run through windows that double in length, until one kind of behaviour is plain."""

import numpy as np

from . import escape, settled, wandering
from .flow import Flow, Stop
from .system import Answer
from .window import Window

MAX_WINDOWS = 42
# Windows in a row that must show the same. Unforced rest is cheap to follow for a thousand times as long.
CONFIRMATIONS, CONFIRMATIONS_AT_REST = 2, 10


def with_sinks(answer: Answer, windows: list[Window]) -> Answer | None:
    fill = escape.sinks_fill(*windows[-2:]) if answer.sure else False
    return None if fill is None else Answer("diverged") if fill else answer


def follow(flow: Flow) -> tuple[Answer, list[Window]]:
    windows: list[Window] = []
    streak: list[Answer] = []
    end = flow.compiled.system.horizon
    while len(windows) < MAX_WINDOWS:
        stop, rows = flow.advance(end)
        if stop == Stop.HUGE_STATE:
            return escape.huge(flow), windows
        if stop == Stop.BROKEN:
            return Answer("unsure", note="the integration broke down"), windows
        if stop == Stop.OUT_OF_STEPS:
            break
        window = Window(flow, rows)
        windows.append(window)
        end *= 2
        if len(windows) == 1:
            continue

        at_rest = settled.rest(window)
        answer = at_rest or settled.cycle(window)
        same = answer and streak and not streak[-1].difference(answer, 1e-5)
        streak = [*(streak if same else []), answer] if answer else []
        if len(streak) >= (CONFIRMATIONS_AT_REST if at_rest and not len(flow.periods) else CONFIRMATIONS):
            if at_rest and settled.unstable(window):
                return Answer("unsure", note="at rest on an unstable equilibrium"), windows
            if whole := with_sinks(streak[-1], windows):
                return whole, windows
        if leaving := escape.deepening(windows):
            return leaving, windows
        if escape.grows_as_power(windows):
            return Answer("diverged"), windows
        # A regular motion would not finish the next window.
        if 1.9 * len(rows) > flow.steps_left and len(rows) > 1.5 * len(windows[-2].rows):
            break

    if len(windows) < 3 or streak or len(windows[-1].rows) < 2000:
        return Answer("unsure", note="not settled"), windows
    flow.point = windows[-1].rows[-1].copy()
    answer = with_sinks(wandering.wandering(*windows[-2:]), windows)
    return answer or Answer("unsure", note="a sink has not settled"), windows


def parted(first: list[Window], second: list[Window]) -> bool:
    """Whether two runs from close starts were ever far apart at the same time."""
    for a, b in zip(first, second, strict=False):
        shown = a.present & ~a.flow.compiled.angles
        gap = np.abs(a.u[-1] - b.u[-1]) / (a.range + 0.1 * a.size)
        if (gap[shown] > 0.05).any():
            return True
    return False
