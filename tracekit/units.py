"""Quantities as people write them (``10Gbps``, ``5 ms``, ``64KiB``), to numbers and back."""

import math
import re
from typing import TypeAlias

from tracekit.errors import InputError

Quantity: TypeAlias = float | str
"""A number in bit/s, seconds or bytes, or text with a unit."""

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")
_DECIMAL = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}
_BINARY = {"ki": 2.0**10, "mi": 2.0**20, "gi": 2.0**30, "ti": 2.0**40}
_PREFIX = "([kmgt]i?)?"
_RATE = re.compile(
    rf"(?i:{_PREFIX})(?:(?P<bytes>B|(?i:bytes?))(?:ps|/s|/sec)|(?i:(?:b|bits?)(?:ps|/s|/sec)?))?"
)
_SIZE = re.compile(rf"(?i:{_PREFIX})(?:B|(?i:bytes?))?")
_SECONDS = {
    **{"ns": 1e-9, "us": 1e-6, "\N{MICRO SIGN}s": 1e-6, "\N{GREEK SMALL LETTER MU}s": 1e-6, "ms": 1e-3},
    **{"": 1.0, "s": 1.0, "sec": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0, "d": 86400.0},
}


def parse_rate(value: Quantity, what: str = "The rate", *, zero: bool = False) -> float:
    """A rate in bit/s. A capital ``B`` means bytes: ``1MB/s`` is ``8Mbps``."""
    number, unit = _split(value)
    match = _RATE.fullmatch(unit)
    factor = _prefix(match[1]) * (8 if match["bytes"] else 1) if match else math.nan
    return _checked(number * factor, value, what, "a rate such as 10Gbps or 250000", zero)


def parse_time(value: Quantity, what: str = "The time", *, zero: bool = False) -> float:
    """A time in seconds."""
    number, unit = _split(value)
    factor = _SECONDS.get(unit.lower(), math.nan)
    # Dividing by the exact reciprocal gives the double nearest to 9 ms; multiplying by 0.001 does not.
    seconds = number / round(1 / factor) if factor < 1 else number * factor
    return _checked(seconds, value, what, "a time such as 5ms, 60 or 10min", zero)


def parse_size(value: Quantity, what: str = "The size", *, zero: bool = False) -> float:
    """A size in bytes."""
    number, unit = _split(value)
    match = _SIZE.fullmatch(unit)
    factor = _prefix(match[1]) if match else math.nan
    return _checked(number * factor, value, what, "a size such as 64KiB, 2MB or 1500", zero)


def format_rate(rate_bps: float) -> str:
    """``12345678`` as ``12.3 Mbit/s``."""
    return _scaled(rate_bps, "bit/s")


def format_size(size_bytes: float) -> str:
    """``12345678`` as ``12.3 MB``."""
    return _scaled(size_bytes, "B")


def format_time(seconds: float) -> str:
    """``0.005`` as ``5 ms``."""
    for least, size, unit in ((2 * 86400, 86400, "d"), (7200, 3600, "h"), (1, 1, "s"), (1e-3, 1e-3, "ms")):
        if abs(seconds) >= least:
            return f"{seconds / size:.4g} {unit}"
    return f"{seconds * 1e6:.4g} us" if seconds else "0 s"


def format_share(share: float, digits: int = 3) -> str:
    """``0.02134`` as ``2.13%``."""
    return f"{share:,.0%}" if share >= 0.995 else f"{100 * share:.{digits}g}%"


def _split(value: Quantity) -> tuple[float, str]:
    if not isinstance(value, str):
        try:
            return float(value), ""
        except (TypeError, OverflowError):
            return math.nan, ""
    match = _QUANTITY.fullmatch(value)
    return (float(match[1]), match[2]) if match else (math.nan, "")


def _prefix(letters: str | None) -> float:
    return (_DECIMAL | _BINARY)[(letters or "").lower()]


def _checked(number: float, given: Quantity, what: str, example: str, zero: bool) -> float:
    if not math.isfinite(number) or number < 0 or (number == 0 and not zero):
        raise InputError(f"{what} is {given!s:.40}: give {example}, {'0 or more' if zero else 'above 0'}.")
    return number


def _scaled(value: float, unit: str) -> str:
    for size, prefix in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size * 0.9995:
            return f"{value / size:.3g} {prefix}{unit}"
    return f"{value:.3g} {unit}"
