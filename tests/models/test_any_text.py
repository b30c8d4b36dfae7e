"""Any text gives a model or a one-line error, and a model means what was typed."""

import math
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from models.model_support import model_of, point, rates

from bifsweep import BifsweepError, load_model
from bifsweep._files.samples import read_samples
from bifsweep._model.expressions.algebra import subexpressions
from bifsweep._model.expressions.operations import OPERATIONS
from bifsweep._model.expressions.printing import unparse
from bifsweep._model.expressions.syntax import parse
from bifsweep._model.model import model_from_text

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=250)
PIECES = (
    "x y t a pi e 0 1 9 .5 1e308 1e-999 + - * / ^ ( ) , < == & | ' = [ ] [j] [1..3] % ! @ # \\ \" ; ² − σ"
)
WORDS = "sin( exp( heav( mod( max( if( then( else( sum( of( shift( i' f( x'= a= f(x)= (0)= par init aux done"
TOML = '[equations] [initial] [parameters] [functions] populations angles "x" { } true inf 1979-05-27'
noise = st.lists(
    st.sampled_from([*f"{PIECES} {WORDS} {TOML}".split(), " ", "\n"]) | st.characters(codec="utf-8"),
    max_size=25,
).map("".join)


def grown(children):
    unary = "-({}) exp({}) sin({}) tanh({}) abs({}) sqrt({}) log({}) ({})^2 (1-exp({})) heav({}) floor({})"
    binary = "({}+{}) ({}-{}) ({}*{}) ({}/({})) (({})^({})) max({},{}) mod({},{})"
    return st.one_of(
        st.builds(str.format, st.sampled_from(unary.split()), children),
        st.builds(str.format, st.sampled_from(binary.split()), children, children),
    )


formulas = st.recursive(
    st.sampled_from(["x", "x", "y", "t", "a", "0", "1", "2", "0.3", "pi"]), grown, max_leaves=10
)
# Python is the reference, and runs only the formulas drawn above.
PYTHON = vars(math) | {
    "abs": math.fabs,
    "max": max,
    "heav": lambda u: float(u >= 0),
    "mod": lambda u, v: u % v,
}


def outcome(read, *args, **keys):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            return read(*args, **keys)
        except BifsweepError as error:
            assert "\n" not in str(error) and len(str(error)) < 600
            return None


def check_compilable(model):
    symbolic = model._symbolic
    times = [
        time for switch in symbolic.switches for time in (switch.first, switch.every) if time is not None
    ]
    constants = set(subexpressions(*times, *symbolic.periods))
    assert constants.isdisjoint([symbolic.time, *symbolic.states])
    for part in subexpressions(*symbolic.equations, *filter(None, model._growth_rates), *constants):
        assert part.func in OPERATIONS or part.is_Symbol or part.is_Rational or part.is_NumberSymbol
    assert model_from_text(model.to_toml()) == model


@seeded
@given(noise)
def test_any_equation(text):
    if model := outcome(model_of, text, parameters={"a": 1}):
        check_compilable(model)


@pytest.mark.parametrize(
    ("name", "start", "read"),
    [
        ("any.toml", '[initial]\nx = 1\n[equations]\nx = "-x"\n', load_model),
        ("any.ode", "par a=1\nx'=-x\n", load_model),
        ("any.csv", "a,b\n1,2\n", read_samples),
    ],
)
@seeded
@given(data=noise.map(str.encode) | st.binary(max_size=30), cut=st.integers(0, 40))
def test_any_file(tmp_path_factory, name, start, read, data, cut):
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(start[:cut].encode() + data + start[cut:].encode())
    result = outcome(read, path)
    if result and read is load_model:
        check_compilable(result)
    elif result:
        assert len({len(column) for column in result.values()}) == 1


@seeded
@given(formulas)
def test_a_formula_keeps_its_value_through_both_readers(tmp_path_factory, text):
    at = {"x": 0.7312, "y": -1.3177, "a": 1.9143}
    path = tmp_path_factory.getbasetemp() / "formula.ode"
    path.write_text(f"par a=1\ny'=0\nx'={text.replace('floor', 'flr')}\n")
    models = [outcome(model_of, each, parameters={"a": 1}) for each in (text, unparse(parse(text)))]
    models.append(outcome(load_model, path))
    try:
        expected = float(eval(text.replace("^", "**"), PYTHON | at | {"t": 0.4371}))
    except (ArithmeticError, ValueError, TypeError):
        return
    for model in filter(None, models):
        check_compilable(model)
        index = model.states.index("x")
        assert rates(model, 0.4371, **at)[index] == pytest.approx(expected, rel=1e-7, abs=1e-9)
        if (rate := model._growth_rates[index]) is not None:
            assert at["x"] * point(model, 0.4371, **at)(rate) == pytest.approx(expected, rel=1e-7, abs=1e-9)
