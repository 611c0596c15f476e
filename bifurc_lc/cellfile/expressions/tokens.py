"""Splits a value into tokens, after undoing the many ways in which people type the same thing."""

import re
import sys
import unicodedata

from bifurc_lc.errors import InputError

MAX_LENGTH = 1000
NUMERAL = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"

_TOKEN = re.compile(rf"\s*({NUMERAL}|\$?[^\W\d]\w*|\*\*|[-+*/^(),])")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_ALIKE = {"-": "−–‐‑", "*": "×·⋅", " deg": "°º˚", "": "\u200b\ufeff", "pi": "π"}
_SYMBOLS = {ord(letter): plain for plain, letters in _ALIKE.items() for letter in letters}
_PEAK_VOLTS = re.compile(r"(?i)(?<![a-z$_])[mk]?V(olts?)?[\s_(]*(pp|p-p|pk|p|peak|amplitude)(?![a-z])")
_STEADY_VOLTS = re.compile(r"(?<![A-Za-z$_])([mk]?V)[\s_]*(?i:rms|dc|\(rms\)|\(dc\))(?![A-Za-z])")


def tidy(text: str) -> str:
    """The same value in plain characters, such as "5 um^-1" for "5 µm⁻¹"."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the value has {len(text)} characters; the limit is {MAX_LENGTH}")
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹⁻]+", lambda power: "^" + power[0].translate(_SUPERSCRIPTS), text)
    text = unicodedata.normalize("NFKC", text.translate(_SYMBOLS))
    text = re.sub(r"(?<![$\w])μ|(?<=[0-9])μ", "u", text)
    text = re.sub(r"(?<=[0-9.)])\s+1\s*/\s*(?=[^\W\d])", " /", text)  # "2 1/um"
    return _STEADY_VOLTS.sub(r"\1", text).strip()


def tokenise(text: str) -> list[str]:
    text = tidy(text)
    if _PEAK_VOLTS.search(text):
        raise InputError(
            "a peak or peak-to-peak voltage depends on the waveform: give the RMS value "
            "(Vpp / 2.828 for a sine wave, Vpp / 2 for a square wave)"
        )
    tokens, position = [], 0
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None:
            raise InputError(f"the character {text[position:].lstrip()[0]!r} has no meaning here")
        tokens.append(match[1])
        position = match.end()
    if not tokens:
        raise InputError("the value is empty")
    return tokens


def bare_number(value: object) -> float | None:
    """The value, if it is a number with no unit, whether typed as text or not."""
    if isinstance(value, str):
        text = tidy(value)
        return float(text) if re.fullmatch(rf"[-+]?{NUMERAL}", text) else None
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return float(value) if abs(value) <= sys.float_info.max else None


def literal_unit(value: object) -> str:
    """The unit of a value written as one number and a unit, else ""."""
    if not isinstance(value, str) or bare_number(value) is not None:
        return ""
    factor = r"[^\W\d]+(?:(?:\^|\*\*)-?[0-9])?"
    match = re.fullmatch(rf"[-+]?(?>{NUMERAL})\s*(/?\s*{factor}(?:[\s*/]+{factor})*)", tidy(value))
    return match[1] if match and not re.search(r"\b(pi|x|y)\b", match[1]) else ""
