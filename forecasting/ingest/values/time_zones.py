"""Finds the day of a payment whose time stamp says which time zone it is written in."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from forecasting.ingest.cells import mask
from forecasting.ingest.options import ReadOptions
from forecasting.ingest.values.stamps import HOUR
from forecasting.series.calendar import Dates, first_days, last_days

_ZONED = (
    r"(?i)(?P<hour>\d\d?):(?P<minute>\d\d)(?::\d\d(?:[.,]\d+)?)?\s*(?:(?P<half>[ap])\.?m\.?)?\s*"
    r"(?:Z|UTC|GMT|(?:UTC|GMT)?\s*(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)$"
)
# How far a ledger's clock can be from UTC, and how far from a zone that someone chose to write.
_AHEAD, _BEHIND, _NEARBY = 14 * HOUR, 12 * HOUR, 3 * HOUR


def has_zones(cells: list[str]) -> bool:
    """Returns whether any of the cells ends in a time with a zone or an offset."""
    return any(map(re.compile(_ZONED).search, cells))


def local_days(days: Dates, stamps: pa.Array, zone: str) -> Dates:
    """Returns each stamp's day in `zone`, given the `days` as written.

    A stamp without a zone keeps its day.
    """
    is_zoned, clocks, offsets = _clocks(stamps)
    moments = pd.DatetimeIndex(days + (clocks - offsets).astype("timedelta64[s]"), tz="UTC")
    local = moments.tz_convert(zone).tz_localize(None).to_numpy().astype("datetime64[D]")
    return np.where(is_zoned, local, days)


def months_in_doubt(days: Dates, stamps: pa.Array, options: ReadOptions) -> set[str]:
    """Returns the months between which a payment could move if the ledger has another time zone."""
    at_month_turn = np.flatnonzero((days == first_days(days)) | (days == last_days(days)))
    is_zoned, clocks, offsets = _clocks(stamps.take(at_month_turn))
    days = days[at_month_turn]
    is_trusted = (offsets != 0) & options.trusts_offsets
    # A stamp at midnight is a date.
    timed = is_zoned & (clocks > 0)
    months = [
        (days + shifted.astype("timedelta64[s]"))[timed].astype("datetime64[M]")
        for shifted in (
            np.where(is_trusted, clocks - _NEARBY, clocks - offsets - _BEHIND),
            np.where(is_trusted, clocks + _NEARBY, clocks - offsets + _AHEAD),
        )
    ]
    return set(map(str, np.unique([bound[months[0] != months[1]] for bound in months])))


def _clocks(stamps: pa.Array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns which stamps have a zone, and their times of day and offsets from UTC in seconds."""
    parts = pc.extract_regex(stamps, _ZONED)

    def text(name: str) -> pa.Array:
        return pc.struct_field(parts, name).fill_null("")

    def number(name: str) -> np.ndarray:
        return pc.utf8_lpad(text(name), 1, "0").cast(pa.int64()).to_numpy()

    half, hour = pc.utf8_lower(text("half")), number("hour")
    hour = np.where(mask(pc.equal(half, "")), hour, hour % 12 + 12 * mask(pc.equal(half, "p")))
    offsets = number("hours") * HOUR + number("minutes") * 60
    signs = np.where(mask(pc.equal(text("sign"), "-")), -1, 1)
    return mask(parts.is_valid()), hour * HOUR + number("minute") * 60, signs * offsets
