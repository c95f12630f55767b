"""Seconds from a column of numbers or of dates."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cacheenv.data.columns.column import Column
from cacheenv.data.columns.names import words
from cacheenv.data.columns.values import distinct_values, matches, numbers
from cacheenv.support.arrays import Floats, Ints

TIME_UNITS = ("s", "ms", "us", "ns", "min", "h", "d", "ticks", "spreadsheet")
DURATIONS = {"ms": 1e-3, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
DAY_NUMBERS = "may be a spreadsheet's date; set time_unit='spreadsheet' or 's'"
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9, "ticks": 10**7}
_SECONDS = {"min": 60, "h": 3600, "d": 86400}
_UNIT_WORDS = {
    "s": "s|secs?|seconds",
    "ms": "ms|msec|millis|milliseconds",
    "us": "us|µs|usec|micros|microseconds",
    "ns": "ns|nanos|nanoseconds",
    "min": "min|minutes",
    "h": "h|hours",
    "d": "days",
}
_SPREADSHEET_EPOCH = 25569  # 1 January 1970 as a spreadsheet counts days
_WINDOWS_EPOCH = 11_644_473_600 * 10**7  # and as Windows counts ticks of 100 ns

_NUMBER = re.compile(r"(?!\d+\.\d\d?\.\d+$)[-+\u2212]?[\d.,' \u00a0\u202f]+([eE][-+]?\d+)?")
_COMPACT_DATE = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?"
_PARTS = re.compile(rf"(\[?)(.+?)(?:(, |[ T:_])({_CLOCK})( ?)(Z|UTC|GMT|[-+][\d:]+)?)?(\]?)")
# As C and Twitter write dates: Mon Mar 04 18:00:09 +0000 2013.
_YEAR_LAST = r"[A-Z][a-z]{2} ([A-Z][a-z]{2}) +(\d\d?) ([\d:]+(?: [-+]\d{4}| UTC| GMT)?) (\d{4})"
_DATES = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%Y%m%d%H%M%S", "%a, %d %b %Y"),
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%d/%b/%Y", "%b %d, %Y", "%B %d, %Y"),
)
_CLOCKS = (
    *("%H:%M:%S", "%H:%M", "%H:%M:%S.%f", "%H:%M:%S,%f"),
    *("%I:%M:%S %p", "%I:%M %p", "%I:%M:%S.%f %p", "%I:%M:%S%p", "%I:%M%p"),
)


def with_date(time: Column, date: Column | None) -> Column:
    """A column of times of day with their dates in front. Other times stay as they are.

    Args:
        time: The column of times.
        date: The column of dates. With None, the date is 1 January 1970.
    """
    clock = time.values.cast(pa.string()) if pa.types.is_time(time.values.type) else time.values
    if clock.type != pa.string() or not matches(clock[:1], _CLOCK).all():
        return time
    day = "1970-01-01" if date is None else date.values.cast(pa.string())
    return replace(time, values=pc.binary_join_element_wise(day, clock, " "))


def seconds(
    column: Column, *, decimal: str | None, day_first: bool | None, time_unit: str | None
) -> tuple[Floats, str]:
    """Times as float64 seconds, and how they were read. Dates without a zone count as UTC.

    Args:
        column: The column.
        decimal: The decimal mark, "." or ",". None detects it.
        day_first: Whether 01/02/2024 is the first of February. None detects it.
        time_unit: The unit of times that are numbers. None detects it.
    """
    values = column.values
    if pa.types.is_date(values.type):
        values = values.cast(pa.timestamp("ms"))
    if pa.types.is_timestamp(values.type) or pa.types.is_duration(values.type):
        return _from_ticks(values), "dates" if pa.types.is_timestamp(values.type) else "durations"
    if holds_dates(column, time_unit):
        return _from_dates(replace(column, values=values.cast(pa.string())), day_first)
    counts = numbers(column, decimal)
    column.require(abs(counts) < 1e20, "is too large for a time")
    unit = time_unit or unit_of(column, counts)
    how = f"numbers, in {unit}" + " (time_unit= sets the unit)" * (time_unit is None)
    if unit == "spreadsheet":
        return np.round((counts - _SPREADSHEET_EPOCH) * 86400, 3), "spreadsheet dates"
    if unit == "ticks" and counts.min() > _WINDOWS_EPOCH:
        return since_1970(counts, unit) / _PER_SECOND[unit], "Windows ticks of 100 ns since 1601"
    return (counts * _SECONDS[unit] if unit in _SECONDS else counts / _PER_SECOND[unit]), how


def holds_dates(column: Column, time_unit: str | None) -> bool:
    """Whether a column of times is to be read as dates, and not as numbers.

    Args:
        column: The column.
        time_unit: The unit of times that are numbers. None detects it.
    """
    if pa.types.is_temporal(column.values.type) or (time_unit is None and _is_compact(column)):
        return True
    sample = column.values[:25].to_pylist() if column.values.type == pa.string() else []
    return 2 * sum(_NUMBER.fullmatch(text) is not None for text in sample) < len(sample)


def seconds_in(unit: str) -> float:
    """The seconds in one unit of time.

    Args:
        unit: One of `TIME_UNITS`.
    """
    return 1 / _PER_SECOND[unit] if unit in _PER_SECOND else _SECONDS.get(unit, 86400)


def duration(text: str) -> float | None:
    """The seconds in a setting such as "4h", or None if it is no duration above 0.

    Args:
        text: The setting's value.
    """
    match = re.fullmatch(r"(\d{1,15}(?:\.\d*)?)\s*([a-z]+)", text.strip().lower())
    return (float(match[1]) * DURATIONS.get(match[2], 0) or None) if match else None


def is_date(text: str) -> bool:
    """Whether one text reads as a date, or as a time of day.

    Args:
        text: The text.
    """
    text = re.sub(_YEAR_LAST, r"\2 \1 \4 \3", text[:100])
    dated = not text.isdigit() and (_format(text, True) or _format(text, False))
    return bool(dated or re.fullmatch(_CLOCK, text))


def time_order(time: Floats) -> Ints:
    """The rows in time order, with ties in the file's order.

    Args:
        time: The time of each row.
    """
    offset, bits = time - time.min(), len(time).bit_length()
    if offset.max() >= 2 ** (62 - bits) or (time != np.floor(time)).any():
        return np.argsort(time, kind="stable")
    # Whole seconds fit in one integer with the row, and a plain sort is three times as fast.
    keys = offset.astype(np.int64) << bits | np.arange(len(time))
    keys.sort()
    return keys & (2**bits - 1)


def _is_compact(column: Column) -> bool:
    """Whether the column holds dates such as 20240131 or 20240131235959."""
    optional = "?" if "date" in column.name.lower() else ""
    pattern = rf"{_COMPACT_DATE}(\d{{6}}){optional}"
    return bool(matches(column.values[:1000].cast(pa.string()), pattern).all())


def unit_of(column: Column, counts: Floats) -> str:
    """The unit that the header gives; else the one that makes Unix times fall after 1973.

    Args:
        column: The column.
        counts: The column's values as numbers.
    """
    if unit := _unit_in_name(column.name):
        return unit
    low, high = counts.min(), counts.max()
    if may_be_day_numbers(column, counts):
        column.refuse(0, DAY_NUMBERS)
    if 1e8 < low < 1e10 and high > 1e11:
        column.require(counts < 1e11, "is in another unit than the other times")
    if low > 1.2e17 and high < 1.5e17:  # 1981 to 2076; as nanoseconds, a year from late 1973
        return "ticks"
    return "ns" if low > 1e17 else "us" if low > 1e14 else "ms" if low > 1e11 else "s"


def may_be_day_numbers(column: Column, counts: Floats) -> bool:
    """Whether numbers with no unit in their header could be a spreadsheet's dates, 1990 to 2049.

    Args:
        column: The column.
        counts: The column's values as numbers.
    """
    in_range = counts.min() > 32_874 and counts.max() < 54_789 and not _unit_in_name(column.name)
    return bool(in_range and ("date" in column.name.lower() or (counts % 1).any()))


def since_1970(counts: Floats, unit: str | None) -> Floats:
    """Times in the same unit, but with Windows ticks counted from 1970 instead of 1601.

    Args:
        counts: Times as numbers.
        unit: Their unit, or None if it is unknown.
    """
    return counts - _WINDOWS_EPOCH if unit == "ticks" and counts.min() > _WINDOWS_EPOCH else counts


def _unit_in_name(name: str) -> str | None:
    last = "".join(words(name)[-1:])
    return next((unit for unit, names in _UNIT_WORDS.items() if re.fullmatch(names, last)), None)


def _from_ticks(values: pa.ChunkedArray) -> Floats:
    per_second = _PER_SECOND[values.type.unit]
    ticks = values.cast(pa.int64()).to_numpy()
    return ticks // per_second + ticks % per_second / per_second


def _from_dates(column: Column, day_first: bool | None) -> tuple[Floats, str]:
    for zone in (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            column.values[:1].cast(pa.timestamp("us", zone))  # fails sooner than the whole
            return _from_ticks(column.values.cast(pa.timestamp("us", zone))), "ISO 8601 dates"
    codes, distinct = distinct_values(column.values)
    if matches(distinct[:1], _YEAR_LAST).all():
        distinct = pc.replace_substring_regex(distinct, _YEAR_LAST, r"\2 \1 \4 \3")
    either = bool(matches(distinct, r"\[?\d\d?[-/.]\d\d?[-/.].*").any())
    orders = [True, False] if either and day_first is None else [bool(day_first)]
    readings = {order: _parse_dates(distinct, order) for order in orders}
    order = max(orders, key=lambda order: np.isfinite(readings[order]).sum())
    how = ("dates, day first" if order else "dates, month first") if either else "dates"
    problem = f"is not a valid date with day_first={order}" if either else "is not a time or a date"
    column.require(np.isfinite(readings[order])[codes], problem)
    if len(orders) == 2 and np.isfinite(readings[not order]).all():
        problem = "may have the day or the month first; set day_first=True or day_first=False"
        column.require((readings[True] == readings[False])[codes], problem)
    return readings[order][codes], how


def _parse_dates(texts: pa.Array, day_first: bool) -> Floats:
    """Seconds since 1970, or NaN from the first text that is not a date. Formats may be mixed."""
    result = np.full(len(texts), np.nan)
    while len(left := np.flatnonzero(np.isnan(result))):
        form = _format(texts[left[0]].as_py(), day_first)
        if form is None:
            break
        result[left] = _parse_format(texts.take(left), form)
        if np.isnan(result[left[0]]):
            break
    return result


def _parse_format(texts: pa.Array, form: str) -> Floats:
    import pandas as pd

    result = np.full(len(texts), np.nan)
    if not re.search("%[fzy]", form):
        # Arrow is the faster, but it rolls 31 April over into May and takes 24 for a year.
        stamps = pc.strptime(texts, form, "s", error_is_null=True)
        sure = pc.and_(pc.greater(pc.day(stamps), 3), pc.greater(pc.year(stamps), 1700))
        result[:] = np.asarray(pc.if_else(sure, stamps.cast(pa.int64()), None).cast(pa.float64()))
    left = np.flatnonzero(np.isnan(result))
    dates = pd.to_datetime(texts.take(left).to_pandas(), format=form, errors="coerce", utc=True)
    good = dates.notna().to_numpy()
    result[left[good]] = _from_ticks(pa.chunked_array([pa.array(dates[good])]))
    return result


def _format(text: str, day_first: bool) -> str | None:
    """The `strptime` format of one date."""
    parts = _PARTS.fullmatch(text[:100])
    if parts is None:
        return None
    opening, date, joint, clock, space, zone, closing = parts.groups("")
    order = ("%d", "%m") if day_first else ("%m", "%d")
    numeric = [mark.join([*order, year]) for mark in "/.-" for year in ("%Y", "%y")]
    date_form = _first_fit(date, (*_DATES, *numeric))
    clock_form = _first_fit(re.sub(r"(\d{6})\d+", r"\1", clock), _CLOCKS) if clock else ""
    if date_form is None or clock_form is None or ("%H" in date_form and clock):
        return None
    zone = zone if zone in ("", "UTC", "GMT") else "%z"
    return "".join([opening, date_form, joint, clock_form, space, zone, closing])


def _first_fit(text: str, forms: tuple[str, ...]) -> str | None:
    for form in forms:
        with suppress(ValueError):
            datetime.strptime(text, form)
            return form
    return None
