"""Turns the text of a trusted model into C."""

import ast
import re
from pathlib import Path

from .system import System

NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
RENAMED = {"abs": "fabs", "ln": "log", "mod": "modulo", "min": "fmin", "max": "fmax"}
SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/"}
CONSTANTS = {"pi": "M_PI", "e": "M_E", "t": "t"}

# A C expression, and the states (or t) on which it depends.
Value = tuple[str, frozenset[str]]


def parse(text: str) -> ast.expr:
    """Names get a prefix, since some are keywords of Python."""
    text = NAME.sub(lambda m: m[0] if m[0] in ("and", "or") else f"_{m[0]}", text)
    return ast.parse(text.replace("^", "**").strip(), mode="eval").body


class Translator:
    """Writes one assignment for each operation."""

    def __init__(self, system: System, known: dict[str, Value]) -> None:
        self.system = system
        self.known = {
            name: (f"p[{i + 2}]", frozenset[str]()) for i, name in enumerate(system.parameters)
        } | known
        self.lines: list[str] = []
        self.assigned: dict[str, str] = {}
        self.jumps: dict[frozenset[str], int] = {}
        self.conditions: set[str] = set()
        self.functions = {}
        for head, body in system.functions.items():
            name, *arguments = NAME.findall(head)
            self.functions[name] = (arguments, parse(body))

    def text(self, text: str) -> Value:
        return self.node(parse(text), {})

    def assign(self, code: str, *inputs: Value) -> Value:
        if code not in self.assigned:
            self.assigned[code] = f"v{len(self.lines)}"
            self.lines.append(f"double {self.assigned[code]} = {code};")
        return self.assigned[code], frozenset().union(*(uses for _, uses in inputs))

    def name(self, name: str) -> Value:
        if name not in self.known:
            if name not in self.system.definitions:
                return CONSTANTS[name], frozenset({"t"} & {name})
            self.known[name] = self.text(self.system.definitions[name])
        return self.known[name]

    def node(self, node: ast.expr, local: dict[str, Value]) -> Value:
        match node:
            case ast.Constant(value):
                return repr(float(value)), frozenset()
            case ast.Name(name):
                return local.get(name[1:]) or self.name(name[1:])
            case ast.UnaryOp(sign, operand):
                a = self.node(operand, local)
                return self.assign(f"-{a[0]}", a) if isinstance(sign, ast.USub) else a
            case ast.BinOp(left, ast.Pow(), ast.Constant(int(power))) if 1 <= power <= 8:
                a = self.node(left, local)
                return self.assign(" * ".join([a[0]] * power), a)
            case ast.BinOp(left, sign, right):
                a, b = self.node(left, local), self.node(right, local)
                if isinstance(sign, ast.Pow):
                    return self.assign(f"power({a[0]}, {b[0]})", a, b)
                return self.assign(f"{a[0]} {SIGNS[type(sign)]} {b[0]}", a, b)
            case ast.BoolOp(kind, operands):
                parts = [self.node(each, local) for each in operands]
                if isinstance(kind, ast.And):
                    return self.condition(" * ".join(self.truth(a) for a in parts), *parts)
                return self.condition("1 - " + " * ".join(f"(1 - {self.truth(a)})" for a in parts), *parts)
            case ast.Compare(left, signs, others):
                parts = [self.node(each, local) for each in (left, *others)]
                return self.condition(" * ".join(map(self.comparison, signs, parts, parts[1:])), *parts)
            case ast.Call(ast.Name(name), arguments):
                return self.call(name[1:], [self.node(each, local) for each in arguments])
        raise ValueError(f"cannot translate {ast.unparse(node)}")

    def truth(self, a: Value) -> str:
        """A smoothed condition lies between 0 and 1. Any other number is true unless it is zero."""
        return a[0] if a[0] in self.conditions else f"({a[0]} != 0)"

    def condition(self, code: str, *inputs: Value) -> Value:
        value = self.assign(code, *inputs)
        self.conditions.add(value[0])
        return value

    def width(self, *inputs: Value) -> str:
        """Jumps take the two widths in turn."""
        if not any(uses - {"t"} for _, uses in inputs):
            return "0"
        return f"p[{self.jumps.setdefault(frozenset(code for code, _ in inputs), len(self.jumps) % 2)}]"

    def comparison(self, sign: ast.cmpop, a: Value, b: Value) -> str:
        if isinstance(sign, ast.Eq | ast.NotEq):
            return f"({a[0]} {'==' if isinstance(sign, ast.Eq) else '!='} {b[0]})"
        high, low = (a, b) if isinstance(sign, ast.Gt | ast.GtE) else (b, a)
        return f"above({high[0]} - {low[0]}, {self.width(a, b)}, {int(isinstance(sign, ast.Gt | ast.Lt))})"

    def call(self, name: str, inputs: list[Value]) -> Value:
        if name in self.functions:
            arguments, body = self.functions[name]
            return self.node(body, dict(zip(arguments, inputs, strict=True)))
        first, *others = (code for code, _ in inputs)
        match name:
            case "heav":
                return self.condition(f"above({first}, {self.width(*inputs)}, 0)", *inputs)
            case "sign":
                code = f"signum({first}, {self.width(*inputs)})"
            case "if":
                code = f"blend({self.truth(inputs[0])}, {others[0]}, {others[1]})"
            case "not":
                return self.condition(f"1 - {self.truth(inputs[0])}", *inputs)
            case "min" | "max":
                code = first
                for other in others:
                    code = f"{RENAMED[name]}({code}, {other})"
            case _:
                code = f"{RENAMED.get(name, name)}({', '.join([first, *others])})"
        return self.assign(code, *inputs)


def logarithms(system: System) -> list[str]:
    shares = [name for rest, members in system.rests.items() for name in (*members, rest)]
    return list(dict.fromkeys([*system.populations, *shares]))


def translate(system: System) -> tuple[str, frozenset[str]]:
    """The source of `rates` and `periods`, and the states (or t) on which any rate depends.

    The coordinates are the states, then the rests. `p` is two widths of jumps, then the parameters.
    """
    names, logs = [*system.equations, *system.rests], logarithms(system)
    place = {name: f"u[{i}]" for i, name in enumerate(names)}
    value = place | {name: f"x[{k}]" for k, name in enumerate(logs)}
    body = []
    if logs:
        body.append(f"double x[] = {{{', '.join(place[name] for name in logs)}}}, held[{len(logs)}];")
        body.append(f"exponentials({len(logs)}, x, held);")
        body += [f"x[{k}] = held[{k}];" for k in range(len(logs))]
    body += [f"if ({place[name]} < -5e3) {value[name]} = 0;" for name in system.absorbing]
    for rest, members in system.rests.items():
        group = [value[name] for name in (*members, rest)]
        body.append(f"{{ double sum = {' + '.join(group)}; {' '.join(f'{x} /= sum;' for x in group)} }}")

    writer = Translator(system, {name: (value[name], frozenset({name})) for name in names})
    rates = {name: writer.text(text) for name, text in (system.equations | system.rewritten).items()}
    body += writer.lines
    for i, name in enumerate(names):
        rate = (
            rates[name][0] if name in rates else f"-({' + '.join(rates[m][0] for m in system.rests[name])})"
        )
        rate = f"{rate} / {value[name]}" if name in logs else rate
        body.append(f"du[{i}] = {f'{value[name]} == 0 ? -1 : ' if name in system.absorbing else ''}{rate};")

    clock = Translator(system, {})
    periods = [f"out[{i}] = {clock.text(text)[0]};" for i, text in enumerate(system.periods)]
    source = [
        Path(__file__).with_name("prelude.h").read_text(encoding="utf-8"),
        "void rates(double t, const double *u, const double *p, double *du) {",
        *body,
        "}\nvoid periods(const double *p, double *out) {",
        *clock.lines,
        *periods,
        "}\n",
    ]
    return "\n".join(source), frozenset().union(*(uses for _, uses in rates.values()))
