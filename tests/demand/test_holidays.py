"""The holidays of a country or a region, as events."""

import numpy as np
import pytest

from rebatelab.demand.seasons.events import Events
from rebatelab.errors import DataWarning, SettingError

FIRST, LAST = np.array(["2024-01-01", "2040-12-31"], "M8[D]").astype(int)


def names(country):
    return list(Events.of(None, country, FIRST, LAST).name)


def test_a_feast_is_one_event_whether_or_not_its_date_is_estimated():
    found = names("AE")
    assert found.count("eid al-fitr") >= 17
    assert not [name for name in found if "estimated" in name]


@pytest.mark.filterwarnings("error")
def test_a_region_is_known_in_any_case_or_by_name():
    assert set(names("de-AUGSBURG")) > set(names("DE-BY"))
    assert names("GB-England") == names("gb-eng")
    with pytest.raises(SettingError, match="ENG, NIR"):
        names("GB-Narnia")


@pytest.mark.parametrize("country", ["GB", "CA"])
def test_a_country_whose_regions_add_holidays_says_so(country):
    with pytest.warns(DataWarning, match=f'name yours, as in country="{country}-'):
        names(country)
