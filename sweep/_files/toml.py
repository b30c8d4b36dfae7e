"""TOML as people type it.

Valid TOML is read as it stands. Otherwise the slips that have only one reading are repaired: Greek keys
without quotes, curly quotes, no-break spaces, a typographic minus, `.5` and a decimal comma.
"""

import re
import tomllib
from typing import Any

from bifsweep._errors import BifsweepError

# A string that is never closed runs to the end, so that no stretch of text is searched twice.
_STRINGS = (
    r'"""(?:\\.|[^\\])*?(?:"""|\\?\Z)',
    r"'{3}.*?(?:'{3}|\Z)",
    r'"(?:\\.|[^"\\\n])*+"?',
    r"'[^'\n]*+'?",
    r"[“„‘][^“”‘’\n]*+[“”’]",
)
_STRING_OR_COMMENT = re.compile(f"({'|'.join(_STRINGS)}|#[^\n]*)", re.DOTALL)
# tomllib takes quadratic time and memory over the parts of a dotted key.
_DEEP_KEY = re.compile(
    r"""(?m)(?:^|[{,])[ \t\[]*+(?:[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.){200}"""
)
_CODE = str.maketrans(
    dict.fromkeys("\xa0\u2009\u202f\u3000", " ") | dict.fromkeys("−–", "-") | {"\u200b": ""}
)
_KEY = re.compile(r"(?<![^\n{,])([ \t]*+)(\w++(?:\([\w, ]*+\))?)(?=[ \t]*=)")
_NUMBER = re.compile(
    r"(?<==)([ \t]*+[-+]?)([0-9]*+)([.,])([0-9]*+)([eE][-+]?[0-9]+)?(?=[ \t]*+(?:\n|\Z|[,}]))"
)


def parse_toml(text: str, origin: str) -> dict[str, Any]:
    if _DEEP_KEY.search(text):
        raise BifsweepError(f"{origin}: a key is nested too deeply. Is it a model file?")
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_repaired(text))
    except tomllib.TOMLDecodeError as error:
        raise BifsweepError(_explained(str(error), text, origin)) from None
    except (RecursionError, ValueError):
        raise BifsweepError(
            f"{origin}: a value is too long or too deeply nested. Is it a model file?"
        ) from None


def _repaired(text: str) -> str:
    pieces = _STRING_OR_COMMENT.split(text)
    pieces[0::2] = [_NUMBER.sub(_number, _KEY.sub(r'\1"\2"', code.translate(_CODE))) for code in pieces[0::2]]
    pieces[1::2] = [f'"{piece[1:-1]}"' if piece[0] in "“„‘" else piece for piece in pieces[1::2]]
    return "".join(pieces)


def _number(match: re.Match[str]) -> str:
    lead, whole, mark, fraction, exponent = match.groups("")
    thousands = re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", whole + mark + fraction + exponent)
    if not (whole or fraction) or (mark == "," and (thousands or not fraction)):
        return match[0]
    return f"{lead}{whole or 0}.{fraction or 0}{exponent}"


def _explained(message: str, text: str, origin: str) -> str:
    lines = text.rstrip("\n").split("\n")
    found = re.search(r" \(at line (\d+), column \d+\)$", message)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()
    cause = re.sub(r" \(at [^()]*\)$", "", message)[:100]
    shown = repr(line if len(line) <= 60 else line[:57] + "...")
    problem = f"{shown} is not valid TOML ({cause[:1].lower()}{cause[1:]})"
    return f"{origin}, line {number}: {problem}. {_remedy(line, cause)}"


def _remedy(line: str, cause: str) -> str:
    key, equals, value = (part.strip() for part in line.partition("#")[0][:200].partition("="))
    if "overwrite" in cause or "twice" in cause or "Duplicate" in cause:
        return "It is given twice; remove one."
    if derivative := re.fullmatch(r"d(\w+)/dt|(\w+)['′]", key):
        state = derivative[1] or derivative[2]
        return f'Write {state} = "..." under [equations]; an XPPAUT file must end in .ode.'
    if re.fullmatch(r"[-+]?[0-9]+(,[0-9]{3})+", value):
        return f"The comma is ambiguous: write {value.replace(',', '')} or use a decimal point."
    if not equals:
        return "A line is name = value, a [table], or a comment that starts with #."
    if value and not re.search("[\"'\\[{]", value):
        return f'Put an expression in quotes, as in {key[:30]} = "{value[:60]}".'
    return "Check its quotes and brackets."
