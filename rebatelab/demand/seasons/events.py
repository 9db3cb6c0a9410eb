"""Days on which a shop is busier or quieter for reasons of its own: holidays and other events."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, Mask, totals
from rebatelab.demand.records.calendar import weekday_of
from rebatelab.errors import Note, SettingError, option, warn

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
    code, region = _place(country)
    if not region and (missed := _kept_by_most_regions(code)):
        name, example = missed[0]
        text = (
            f"Most regions of {code} keep holidays that not all of it does, such as {name}. To "
            f"count them, name yours, as in {option('country', f'{code}-{example}')}."
        )
        warn(Note(text, np.inf))
    rows = []
    for day, name in _feasts(code, region, years):
        name = name.casefold()
        rows += [(name, OTHER, day, day + 1), (f"before {name}", OTHER, day - _RUN_UP, day)]
    return rows


def _place(country: str) -> tuple[str, str | None]:
    """The country and the region as `holidays` spells them."""
    import holidays  # takes a tenth of a second, which most plans need not spend

    code, _, region = str(country).strip().upper().partition("-")
    hint = "Give a code such as US, GB or DE, or one with a region such as DE-BY."
    with suppress(NotImplementedError):
        known = holidays.country_holidays(code)
        regions = {
            each.upper(): each for each in (*known.subdivisions, *known.subdivisions_aliases)
        }
        if not region or region in regions:
            return code, regions.get(region)
        hint = f"The regions of {code} are: {', '.join(known.subdivisions) or 'none'}."
    raise SettingError(f"country is {country!r}, for which no holidays are known. {hint}")


def _feasts(code: str, region: str | None, years: range) -> list[tuple[int, str]]:
    """Each holiday's day and name. A lunar feast is the same one while its date is estimated."""
    import holidays

    dates = holidays.country_holidays(code, region, years, observed=False, language="en_US")
    return [
        (_day(each.year, each.month, each.day), name.removesuffix(" (estimated)"))
        for each in sorted(dates)
        for name in dates.get_list(each)
    ]


@cache
def _kept_by_most_regions(code: str) -> list[tuple[str, str]]:
    """The holidays that most regions add to the country's own, each with one such region."""
    import holidays

    year = range(date.today().year, date.today().year + 1)
    regions = holidays.country_holidays(code).subdivisions
    everywhere = {day for day, _ in _feasts(code, None, year)}
    keepers = defaultdict(list)
    for region in regions:
        for day, name in dict(_feasts(code, region, year)).items():
            keepers[day].append((name, region))
    most = [day for day in sorted(keepers) if len(keepers[day]) > len(regions) / 2]
    return [keepers[day][0] for day in most if day not in everywhere]
