"""Days on which a shop is busier or quieter for reasons of its own: holidays and other events."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, Mask, totals
from rebatelab.demand.records.calendar import weekday_of
from rebatelab.errors import SettingError

BLACK_FRIDAY, CHRISTMAS, OTHER = range(3)  # families, to which products respond each in its way
_RUN_UP = 6  # days before a public holiday in which people shop for it


@dataclass(frozen=True)
class Events:
    """A row for each time that an event takes place. Rows with one name share an effect."""

    name: Any
    family: Ints
    start: Ints
    stop: Ints  # the day after its last
    uplift: Floats  # the extra sales that the user expects, as a share; NaN if not given

    @classmethod
    def of(
        cls, events: pd.DataFrame | None, country: str | None, first: int, last: int
    ) -> "Events":
        """The year-end season, a `country`'s holidays and the user's `events`, over these days."""
        years = range(_year(first) - 1, _year(last) + 1)
        rows = [row for year in years for row in _year_end(year)]
        if country:
            rows += _holidays(country, years)
        table = pd.DataFrame(rows, columns=["name", "family", "start", "stop"])
        table["uplift"] = np.nan
        if events is not None:
            start, end = (events[n].to_numpy("datetime64[D]").astype(int) for n in ("start", "end"))
            given = events.assign(name=events["name"].str.casefold(), start=start, stop=end + 1)
            table = pd.concat([table, given.assign(family=OTHER)[table.columns]])
        return cls(*(table[column].to_numpy() for column in table))

    def shares(self, edges: Ints) -> Floats:
        """(name, stretch): the share of each stretch of days between `edges` that it covers."""
        return self._shares(edges, pd.factorize(self.name)[0])

    def family_shares(self, edges: Ints) -> Floats:
        return self._shares(edges, self.family, OTHER + 1)

    def _shares(self, edges: Ints, group: Ints, groups: int = 0) -> Floats:
        each = covered(self.start, self.stop, edges)
        return np.minimum(totals(group, each, groups), 1)

    def first_times(self, since: int) -> tuple[Ints, Ints]:
        """The start and stop of each event's first time from day `since` on."""
        rows = pd.DataFrame({"start": self.start, "stop": self.stop}, self.name)
        first = rows[rows["stop"] > since].groupby(level=0).min()
        return first["start"].to_numpy(), first["stop"].to_numpy()

    def expected(self, day: Ints) -> tuple[Mask, Floats]:
        """For each day: whether the user gave an uplift, and the factor that it makes."""
        given = ~np.isnan(self.uplift)
        inside = (day >= self.start[given, None]) & (day < self.stop[given, None])
        return np.any(inside, 0), np.prod(1 + inside * self.uplift[given, None], axis=0)


def covered(start: Ints, stop: Ints, edges: Ints) -> Floats:
    """(span, stretch): the share of each stretch between `edges` that each span of days covers."""
    days = np.minimum(stop[..., None], edges[1:]) - np.maximum(start[..., None], edges[:-1])
    return np.maximum(days, 0) / np.diff(edges)


def _year(day: int) -> int:
    return int(np.datetime64(int(day), "D").astype("datetime64[Y]").astype(int)) + 1970


def _day(year: int, month: int, day: int) -> int:
    return int(np.datetime64(f"{year:04}-{month:02}-{day:02}").astype(int))


def _year_end(year: int) -> list[tuple[str, int, int, int]]:
    """The season in parts, since shops differ in which days are their busy ones."""
    earliest, december = _day(year, 11, 23), _day(year, 12, 1)
    friday = earliest + int(4 - weekday_of(np.array(earliest))) % 7
    return [
        ("the week of black friday", BLACK_FRIDAY, friday - 4, friday + 3),
        ("black friday", BLACK_FRIDAY, friday, friday + 3),
        ("cyber monday", BLACK_FRIDAY, friday + 3, friday + 4),
        ("the run-up to christmas", CHRISTMAS, december, december + 24),
        ("the two weeks before christmas", CHRISTMAS, december + 10, december + 24),
        ("the week before christmas", CHRISTMAS, december + 17, december + 24),
        ("christmas to new year", OTHER, december + 24, december + 32),
    ]


def _holidays(country: str, years: range) -> list[tuple[str, int, int, int]]:
    import holidays  # takes a tenth of a second, which most plans need not spend

    code, _, region = str(country).strip().upper().partition("-")
    try:
        dates = holidays.country_holidays(code, region or None, years, observed=False)
    except NotImplementedError:
        raise SettingError(
            f"country is {country!r}, for which no holidays are known. Give a code such as US, GB "
            "or DE, or one with a region such as DE-BY."
        ) from None
    rows = []
    for date in sorted(dates):
        day = _day(date.year, date.month, date.day)
        for name in map(str.casefold, dates.get_list(date)):
            rows += [(name, OTHER, day, day + 1), (f"before {name}", OTHER, day - _RUN_UP, day)]
    return rows
