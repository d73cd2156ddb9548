"""Cells to values: names kept as they are, and numbers in any of the usual spellings."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from decimal import Decimal
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from tracekit.errors import InputError
from tracekit.tables.columns import Labels, to_numpy
from tracekit.tables.fields import QUANTITIES, Match
from tracekit.tables.write import FORMULA_START

_SPACE = " \t\r\n\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{ZERO WIDTH SPACE}\ufeff\x1a"
_UNSET = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_FLAGS = {
    **dict.fromkeys(("true", "yes", "y", "t", "1", "1.0"), 1.0),
    **dict.fromkeys(("false", "no", "n", "f", "0", "0.0"), 0.0),
}
_GAP = "[ '\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}_]"
_NUMBER = re.compile(rf"([-+]?)((?:[0-9.,]|{_GAP}(?=[0-9]))+)([eE][-+]?[0-9]+)?\s*(.*)", re.DOTALL)
_SPELLINGS = {
    mark: re.compile(rf"([0-9]*|[1-9][0-9]{{0,2}}(?:(?:[{other}]|{_GAP})[0-9]{{3}})+)(?:[{mark}]([0-9]*))?")
    for mark, other in (".,", ",.")
}
_EXAMPLES = {
    "number": "a number",
    "integer": "a whole number",
    "flag": "true or false",
    "rate": "a rate such as 250000 or 10Gbps",
    "time": "a time such as 0.5 or 5ms",
    "size": "a size such as 1500 or 64KiB",
}


class CellError(Exception):
    """A cell cannot be used. The reader adds the file and the line."""

    def __init__(self, row: int, problem: str) -> None:
        self.row, self.problem = row, problem


def trimmed(cells: pa.Array) -> pa.Array:
    """Text without the spaces around it."""
    return compute.utf8_trim(cells, _SPACE)


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    """Whether ``pattern`` is found in each text cell."""
    return to_numpy(compute.match_substring_regex(cells, pattern), bool)


def try_cast(cells: pa.Array, kind: pa.DataType, *, safe: bool = True) -> pa.Array | None:
    """The cells as another type, if all of them can be."""
    try:
        cells[:32].cast(kind, safe=safe)  # Arrow takes far longer to fail on a cell than to convert one.
        return cells.cast(kind, safe=safe)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def unescaped(name: str) -> str:
    """``name`` without the apostrophe that keeps a spreadsheet from running it."""
    return name[1:] if name.startswith("'") and re.match(FORMULA_START, name[1:]) else name


def to_labels(cells: pa.Array, match: Match, *, escaped: bool) -> Labels:
    """A text column, whose names are distinct and in no particular order."""
    if not pa.types.is_dictionary(cells.type) or cells.null_count:
        cells = to_text(cells).dictionary_encode()
    codes = to_numpy(cells.indices.cast(pa.int32()), np.int32)
    given = to_text(cells.dictionary)
    clean = trimmed(given)
    if escaped and compute.any(compute.starts_with(clean, "'")).as_py():
        clean = compute.replace_substring_regex(clean, f"^'({FORMULA_START})", r"\1")
    if not clean.equals(given):
        merged = clean.dictionary_encode()
        clean, codes = merged.dictionary, to_numpy(merged.indices, np.int32)[codes]
    is_empty = to_numpy(compute.binary_length(clean), np.int32) == 0
    if not match.field.blank and is_empty.any() and (blank := is_empty[codes]).any():
        raise CellError(int(blank.argmax()), f"{match.heading} is empty. Fill it in, or remove the row.")
    return Labels(codes, clean if match.field.kind == "address" else clean.to_pylist())


def to_text(cells: pa.Array) -> pa.Array:
    """Cells of any type as text, with ``""`` where one is missing."""
    cells = cells.cast(pa.string())
    return cells.fill_null("") if cells.null_count else cells


def decimal_marks(columns: Iterable[pa.Array], delimiter: str) -> str:
    """The decimal mark that a file's first cells show, or both marks if they leave it open."""
    shown: set[str] = set()
    marked = (cells.filter(compute.match_substring_regex(cells, "[.,]"))[:1000] for cells in columns)
    for cell in islice((cell for cells in marked for cell in cells.to_pylist()), 10_000):
        if number := _NUMBER.fullmatch(cell):
            fitting = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(number[2])]
            shown.update(fitting if len(fitting) == 1 else ())
    if len(shown) == 1:
        return shown.pop()
    # The first mark is the one that goes with the delimiter; it settles a lone 1.234 or 1,234.
    return ",." if delimiter == ";" else ".,"


def to_numbers(cells: pa.Array, match: Match, marks: str) -> np.ndarray:
    """A column of any kind but text, checked."""
    field = match.field
    cells = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
    unit = match.unit or field.unit if field.kind in QUANTITIES else 1.0
    # A default is not in the heading's unit, so it must not be scaled with the rest.
    values = _cast(cells, match, marks) if unit and (unit == 1 or not cells.null_count) else None
    if values is None:
        values = _parse_distinct(cells, match, marks, unit)
    elif unit and unit != 1:
        values = _scaled(values, unit)
    if not len(values) or (values.min() >= 0 and values.max() < math.inf):
        return values
    bad = np.isinf(values) | (np.isnan(values) & (not field.blank)) | ((values < 0) & (not field.negative))
    if bad.any():
        row = int(bad.argmax())
        raise CellError(row, _problem(match, "" if cells[row].as_py() is None else str(cells[row].as_py())))
    return values


def _cast(cells: pa.Array, match: Match, marks: str) -> np.ndarray | None:
    """The column if all of it is plain numbers, as nearly all large files are."""
    if match.field.kind == "flag" or pa.types.is_temporal(cells.type):
        return None
    if pa.types.is_string(cells.type) and marks[0] == ",":
        if compute.any(compute.match_substring(cells, ".")).as_py():
            return None
        cells = compute.replace_substring(cells, ",", ".")
    if match.field.kind == "integer":
        whole = None if cells.null_count else try_cast(cells, pa.int64())
        return None if whole is None else to_numpy(whole, np.int64)
    if (numbers := try_cast(cells, pa.float64(), safe=False)) is None:
        return None
    return to_numpy(numbers.fill_null(match.field.default) if numbers.null_count else numbers, np.float64)


def _parse_distinct(cells: pa.Array, match: Match, marks: str, unit: float | None) -> np.ndarray:
    if pa.types.is_duration(cells.type):
        cells, unit = cells.cast(pa.duration("ns")).cast(pa.int64()), 1e-9
    encoded = trimmed(cells.cast(pa.string())).dictionary_encode(null_encoding="encode")
    codes = to_numpy(encoded.indices, np.int32)
    values = np.empty(len(encoded.dictionary), np.int64 if match.field.kind == "integer" else np.float64)
    for code, cell in enumerate(encoded.dictionary.to_pylist()):
        try:
            values[code] = _parse(unescaped(cell or ""), match, marks, unit)
        except (ValueError, KeyError, ArithmeticError) as error:
            problem = str(error) if isinstance(error, InputError) else _problem(match, cell or "")
            raise CellError(int((codes == code).argmax()), problem) from None
    return values[codes]


def _parse(cell: str, match: Match, marks: str, unit: float | None) -> float:
    field = match.field
    if cell.lower() in _UNSET:
        if not field.blank:
            raise ValueError(cell)
        return 0 if field.kind == "integer" else field.default if cell in ("", "-") else math.nan
    if cell.lower() in field.words:
        return field.words[cell.lower()]
    if field.kind == "flag":
        return _FLAGS[cell.lower()]
    if field.kind == "time" and re.match(r"\d{4}-\d\d-\d\d", cell):
        moment = datetime.fromisoformat(cell)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    number = _NUMBER.fullmatch(cell.replace("\N{MINUS SIGN}", "-"))
    if not number:
        raise ValueError(cell)
    sign, digits, exponent, suffix = number.groups("")
    plain = sign + _plain_digits(digits, marks, f"{match.heading} is {cell!r:.40}") + exponent
    if suffix:
        if field.kind not in QUANTITIES:
            raise ValueError(cell)
        try:
            unit = QUANTITIES[field.kind](f"1 {suffix}")
        except InputError:
            raise ValueError(cell) from None
    if field.kind == "integer":
        return _whole(plain)
    if unit is None and float(plain) != 0:
        where = field.unit_hint or f"in the heading, as in {field.name}"
        raise InputError(f"{match.heading} is {cell:.40}, with no unit. Put one in the cells or {where}.")
    return _scaled(float(plain), unit or 1.0)


def _whole(number: str) -> int:
    """``12.0`` or ``1.2e1`` as 12, without the rounding of a float."""
    if abs(float(number)) >= 1e19 or (exact := Decimal(number)) != exact.to_integral_value():
        raise ValueError(number)
    return int(exact)


def _plain_digits(digits: str, marks: str, what: str) -> str:
    """``1 234,5`` as ``1234.5``."""
    readings = {
        mark: f"{re.sub(r'[^0-9]', '', parts[1])}.{parts[2] or ''}"
        for mark, spelling in _SPELLINGS.items()
        if (parts := spelling.fullmatch(digits))
    }
    if len(set(readings.values())) == 1:
        return next(iter(readings.values()))
    if not readings:
        raise ValueError(digits)
    if len(marks) > 1 and marks[0] not in digits:
        raise InputError(
            f"{what}, which could be {float(readings['.']):g} or {float(readings[',']):g}. "
            "Save the numbers without thousands separators, or with more or fewer than three decimals."
        )
    return readings[marks[0]]


def _scaled(values: Any, unit: float) -> Any:
    # Dividing by 1000 gives the double nearest to 9 ms; multiplying by 0.001 does not.
    exact = unit < 1 and 1 / round(1 / unit) == unit
    return values / round(1 / unit) if exact else values * unit


def _problem(match: Match, cell: str) -> str:
    least = "" if match.field.negative or match.field.kind == "flag" else ", 0 or more"
    shown = f"{cell!r:.40}" if cell else "empty"
    return f"{match.heading} is {shown}: give {_EXAMPLES[match.field.kind]}{least}."
