"""Names and syntax trees as LaTeX formulas, which Matplotlib, MathJax and LaTeX itself all understand."""

import re
import unicodedata
from collections.abc import Mapping

from bifsweep._errors import BifsweepError
from bifsweep._model.expressions.syntax import COMPARISONS, Node, plain

_LETTERS = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon"
_CAPITALS = ("gamma", "delta", "theta", "lambda", "xi", "pi", "sigma", "phi", "psi", "omega")
GREEK = {
    spelt: unicodedata.lookup(f"GREEK {case} LETTER {name.replace('lambda', 'lamda')}")
    for name in (*_LETTERS.split(), "phi", "chi", "psi", "omega")
    for case, spelt in (("SMALL", name), ("CAPITAL", name.title()))
    if case == "SMALL" or name in _CAPITALS
}
_SPELT = {letter: spelt for spelt, letter in GREEK.items()}
# A symbol goes into pages and LaTeX files, so it may hold no other command.
_ACCENTS = ("bar", "hat", "tilde", "dot", "mathrm", "mathit", "mathbf", "mathcal")
_COMMANDS = {*GREEK, *_ACCENTS, "varepsilon", "varphi", "vartheta", "ell", "infty", "max", "min", "prime"}
_SYMBOL, _LONGEST_SYMBOL = re.compile(r"[A-Za-z0-9\\_^{}*+\-,()/' ]+"), 100
_NAME = re.compile(r"([^\W\d_]+)(?:_?(\d+)|_([^\W_]+))?(?:\[([\d,]+)\])?")
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")

_SIGNS = {"<=": r"\leq", ">=": r"\geq", "==": "=", "!=": r"\neq", "and": r"\wedge", "or": r"\vee"}
_BINDING = {"or": 1, "and": 2, **dict.fromkeys(COMPARISONS, 3), "sum": 4, "negative": 4, "product": 5, "^": 7}
_FACTOR, _ATOM = 5, 8


def checked_symbol(text: str) -> str:
    """A user's own symbol, without any dollar signs around it."""
    text = "".join(rf"\{_SPELT[c]} " if c in _SPELT else c for c in text.strip().strip("$")).strip()
    if unknown := [name for name in re.findall(r"\\([A-Za-z]*)", text) if name not in _COMMANDS]:
        raise BifsweepError(
            f"a symbol cannot hold \\{unknown[0][:20]}. Use letters, Greek ones, _ and ^, or \\bar."
        )
    bare, depth = text, 0
    while depth < _LONGEST_SYMBOL and "{" in bare:
        bare, depth = re.sub(r"\{[^{}]*\}", "x", bare), depth + 1
    if len(text) > _LONGEST_SYMBOL or not _SYMBOL.fullmatch(text) or re.search(r"[{}]|[_^]$", bare):
        raise BifsweepError(
            r"this is no short LaTeX formula. Write one in single quotes, such as '\beta_{1}'."
        )
    return text


def is_greek(name: str) -> bool:
    return bool((parts := _NAME.fullmatch(name)) and parts[1] in GREEK)


def symbol(name: str, declared: Mapping[str, str]) -> str | None:
    """None for a name that a formula cannot hold, such as one in Cyrillic."""
    if name in declared:
        return declared[name]
    if not all(c.isascii() or c in _SPELT for c in plain(name)):
        return None
    if not (parts := _NAME.fullmatch(plain(name))):
        return _word(plain(name))
    below = ",".join(filter(None, [parts[2], parts[3] and _word(parts[3]), parts[4]]))
    return _word(parts[1]) + f"_{{{below}}}" * bool(below)


def in_letters(name: str, declared: Mapping[str, str]) -> str:
    """For plain text: β₁ for `beta1`, and otherwise the name."""
    parts = _NAME.fullmatch(re.sub(r"[\\{} ]", "", declared.get(name, name)))
    if (
        not parts
        or parts[3]
        or parts[4]
        or not (parts[1] in GREEK or (name in declared and len(parts[1]) == 1))
    ):
        return name
    return GREEK.get(parts[1], parts[1]) + (parts[2] or "").translate(_SUBSCRIPTS)


def _word(text: str) -> str:
    if text in GREEK or text in _SPELT:
        return "\\" + _SPELT.get(text, text)
    spelt = "".join(rf"\{_SPELT[c]} " if c in _SPELT else c for c in text.replace("_", r"\_"))
    return spelt if len(text) == 1 else rf"\mathrm{{{spelt}}}"


def formula(tree: Node, declared: Mapping[str, str]) -> str:
    """In the order in which it was written."""

    def show(node: Node, least: int = 0) -> str:
        return rf"\left({bare(node)}\right)" if _BINDING.get(node.kind, _ATOM) < least else bare(node)

    def bare(node: Node) -> str:
        args = node.args
        if node.kind == "number":
            return re.sub(r"[eE]\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", node.text)
        if node.kind == "name":
            return symbol(node.text, declared) or node.text
        if node.kind == "call":
            return call(node.text, args)
        if node.kind == "negative":
            return "-" + show(args[0], _FACTOR)
        if node.kind == "^":
            return f"{{{show(args[0], _ATOM)}}}^{{{show(args[1])}}}"
        if node.kind == "sum":
            terms = (bare(x) if x.kind == "negative" else "+" + show(x, _BINDING["sum"]) for x in args)
            return " ".join(terms).removeprefix("+")
        if node.kind == "product":
            above = [x for x in args if x.kind != "reciprocal"]
            if below := [x.args[0] for x in args if x.kind == "reciprocal"]:
                return rf"\frac{{{factors(above, alone=0)}}}{{{factors(below, alone=0)}}}"
            return factors(above, alone=_FACTOR)
        return f" {_SIGNS.get(node.kind, node.kind)} ".join(show(x, _BINDING[node.kind] + 1) for x in args)

    def factors(nodes: list[Node], alone: int) -> str:
        if nodes[0].kind == "negative" and len(nodes) > 1:
            return "-" + factors([nodes[0].args[0], *nodes[1:]], alone)
        first, *rest = (show(x, _FACTOR if len(nodes) > 1 else alone) for x in nodes)
        return first + "".join(
            (r" \cdot " if text.lstrip("{")[0] in "0123456789." else r"\,") + text for text in rest
        )

    def call(name: str, args: tuple[Node, ...]) -> str:
        texts = [*map(show, args)]
        if name == "if" and len(texts) == 3:
            cases = rf"{texts[1]} & \text{{if }} {texts[0]} \\ {texts[2]} & \text{{otherwise}}"
            return rf"\begin{{cases}} {cases} \end{{cases}}"
        inside = ", ".join(texts)
        special = {"sqrt": rf"\sqrt{{{inside}}}", "abs": rf"\left|{inside}\right|"}
        return special.get(name) or rf"{symbol(name, declared) or name}\left({inside}\right)"

    return show(tree)
