"""Quantities with checked units."""

import re

_PREFIX = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1.0, "k": 1e3, "M": 1e6}
_OTHER = {"min": ("s", 60), "h": ("s", 3600), "Ah": ("C", 3600), "degC": ("degC", 1)}


def parse_quantity(text: object, unit: str) -> float:
    """The value of `text` in `unit`, an SI unit; ValueError says what is wrong."""
    if unit in ("", "period"):
        return float(str(text))
    match = re.fullmatch(r"\s*([-+0-9.e]+)\s*(\w+)\s*", str(text))
    if match and match[2] in _OTHER and _OTHER[match[2]][0] == unit:
        return float(match[1]) * _OTHER[match[2]][1]
    if not match or not match[2].endswith(unit) or match[2][: -len(unit)] not in _PREFIX:
        raise ValueError(f"{text!r} is not in {unit}")
    return float(f"{float(match[1]) * _PREFIX[match[2][: -len(unit)]]:.12g}")
