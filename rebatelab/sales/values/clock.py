"""Times of day and their zones, for a file that is stamped in another zone than the shop's."""

import re
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats
from rebatelab.errors import SettingError, option
from rebatelab.sales.sheet import Sheet
from rebatelab.sales.values.text import text, tidy

CLOCK = (
    r"(?i)(?:T|\b)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::\d\d(?:[.,]\d+)?)?\s*"
    r"(?:(?P<half>[ap])\.? ?m\b\.?)?\s*(?P<zone>[a-z]+/[a-z_]+|[a-z]{1,4}\b)?\s*"
    r"(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
)
# Hours ahead of UTC. Abbreviations that stand for several zones, such as IST, are not here.
ZONES = dict(z=0, utc=0, gmt=0, bst=1, cet=1, cest=2, eet=2, eest=3, jst=9, aest=10, aedt=11)
ZONES |= dict(est=-5, edt=-4, cst=-6, cdt=-5, mst=-7, mdt=-6, pst=-8, pdt=-7)
IN_UTC = re.compile(r"(?i).*\d:\d\d.*(z|utc|gmt|\+00:?00)")
MINUTES_A_DAY = 1440


def check_zone(name: object) -> str:
    """The zone's own spelling."""
    zones = {zone.lower(): zone for zone in available_timezones()}
    if (zone := zones.get(str(name).strip().lower().replace(" ", "_"))) is None:
        raise SettingError(
            f"timezone is {name!r}, but must be the name of a time zone, such as "
            "America/New_York or Europe/Berlin."
        )
    return zone


def read_clock(sheet: Sheet, role: str) -> None:
    """Fill `clock`: minutes from the written day's midnight in UTC, or NaN without a time."""
    for each in (role, "time"):
        if each in sheet and not np.isnan(minutes := _minutes(sheet, each)).all():
            sheet.cells["clock"] = minutes
            return
    sheet.notes.add(f"{sheet.name} has no times of day, so its dates stay as they are written.")


def _minutes(sheet: Sheet, role: str) -> Floats:
    column = sheet.cells[role]
    if column.dtype.kind == "M" and not isinstance(column.dtype, pd.ArrowDtype):
        stamps = column if column.dt.tz is None else column.dt.tz_convert(None)
        midnight = column.dt.tz_localize(None).dt.normalize()
        minutes = ((stamps - midnight) / pd.Timedelta(minutes=1)).to_numpy()
        timed = (column.dt.tz_localize(None) > midnight).any()
        return minutes if timed else np.full(len(column), np.nan)
    column = text(column)
    cells = pd.Series(column.cat.categories, dtype="str")
    parts = cells.str.extract(CLOCK)
    hour, half = parts["hour"].astype(float), parts["half"].str.lower()
    hour = hour.mask(half.notna(), hour % 12 + 12 * (half == "p"))
    offset = parts["hours"].astype(float) * 60 + parts["minutes"].astype(float).fillna(0)
    named = parts["zone"].str.lower().fillna("utc").map(ZONES).astype(float) * 60
    offset = offset.mask(parts["sign"] == "-", -offset).fillna(named)
    unknown = np.append(offset.isna(), False)[column.array.codes]
    sheet.doubt(unknown, "Kept the day as written in {} with a time zone that is not known.")
    written = hour * 60 + parts["minute"].astype(float)
    serial = cells.str.extract(r"^[2-7]\d{4}[.,](\d+)$")[0]
    written = written.fillna(np.floor(("0." + serial).astype(float) * MINUTES_A_DAY + 1e-3))
    if not written.any():  # midnight throughout is how a plain date is often exported
        written *= np.nan
    return np.append(written - offset, np.nan)[column.array.codes]


def move_to_zone(sheet: Sheet, zone: str) -> None:
    """Make each line's `date` the day that it was in `zone`."""
    if "clock" in sheet:
        written = sheet.cells["date"]
        stamps = (written + pd.to_timedelta(sheet.cells["clock"], unit="m")).dt.tz_localize("UTC")
        days = stamps.dt.tz_convert(ZoneInfo(zone)).dt.tz_localize(None).dt.normalize()
        sheet.cells["date"] = days.fillna(written).astype(written.dtype)
        moved = int((sheet.cells["date"] != written).sum())
        sheet.notes.remarks.append(f"In {zone}, {moved:,} of the lines fall on another day.")


def offer_zone(sheet: Sheet, role: str) -> None:
    """Mention the option if the first stamps are all in UTC."""
    stamps = tidy(sheet.cells[role].iloc[:20].astype(object)).dropna()
    if len(stamps) and all(IN_UTC.fullmatch(stamp[:60]) for stamp in stamps):
        sheet.notes.remarks.append(
            f"The times in {sheet.name} are in UTC, so some sales may fall on another day than "
            f"they did in the shop. To move them, pass {option('timezone', 'ZONE')}."
        )
