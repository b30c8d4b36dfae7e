"""Small models made in one line, and their equations as numbers."""

import bifsweep
from bifsweep._model.expressions.numeric import Point


def model_of(equation, **keys):
    """A model of x, with a second state y that stands still."""
    return bifsweep.Model(equations={"x": equation, "y": "0"}, initial={"x": 1, "y": 1}, **keys)


def point(model, time=0.0, **values):
    symbolic = model._symbolic
    values = {**model.parameters, **model.initial, **values}
    known = {symbol: values[symbol.name] for symbol in (*symbolic.states, *symbolic.parameters)}
    return Point(known | {symbolic.time: time})


def rates(model, time=0.0, **values):
    return list(map(point(model, time, **values), model._symbolic.equations))
