"""Promotions that were rung up as no discount: under a compare-at price, or as a lower price."""

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, Mask, ratio
from rebatelab.errors import Note, count, option
from rebatelab.sales.amounts.ledger import MOSTLY, ROUNDING
from rebatelab.sales.columns.spare import by_product
from rebatelab.sales.notes import Notes
from rebatelab.sales.rows.periods import days_in
from rebatelab.sales.rows.variants import catalogue, stems
from rebatelab.sales.values.spans import period_of

WINDOW_DAYS = {"day": 56, "week": 56, "month": 124}  # a cut that lasts longer is a new price
# Given enough days with a sale, a price reached on no more than this share of them is not regular.
ODD_SHARE, ENOUGH_DAYS = 0.07, 8
CLEAR_DIP = 0.04  # just under the least that a shop would advertise
STEADY = 0.3  # the share of lines that repeat the regular price, in a product that has one
WORTH_SAYING = 0.2  # dips, as a share of the discounts that the file does show
SAMPLE_LINES = 20_000  # enough to see whether prices dip
SALE_DAYS = 28  # a markdown that has run for longer may well be for good


def with_compare_at(lines: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """Make a compare-at price the regular one, if the product or a variant really sold at it."""
    if "compare" not in lines:
        return lines
    price, compare = lines["price"].to_numpy(), lines["compare"].to_numpy()
    lines = lines.drop(columns="compare")
    marked = (compare * (1 - ROUNDING) > price) & (price > 0)
    if marked.any() and lines["date"].nunique() > 1:  # one day cannot show another day's price
        family = pd.factorize(parents(lines))[0][lines["product"].array.codes]
        sold = lines["units"].to_numpy() > 0
        charged = pd.MultiIndex.from_arrays([family[sold], price[sold].round(2)])
        claimed = pd.MultiIndex.from_arrays([family, compare.round(2)])
        if (never := marked & ~claimed.isin(charged.unique())).any():
            notes.doubt(
                "Counted no rebate in {} with a compare-at price at which the product never sold.",
                int(never.sum()),
            )
        marked &= ~never
    if not marked.any():
        return lines
    notes.remarks.append(
        f"A compare-at price is the regular price in {marked.sum():,} of {len(lines):,} lines."
    )
    return marked_down(lines, np.where(marked, compare, price))


def parents(lines: pd.DataFrame) -> pd.Series:
    """For each product in turn, the one that it is a size or colour of, or else itself."""
    skus = pd.Series(lines["product"].cat.categories, dtype="str")
    return skus.map(catalogue(lines)["parent"]).astype("str").fillna(stems(skus))


def marked_down(lines: pd.DataFrame, regular: Floats, share: str = "markdown") -> pd.DataFrame:
    """The lines at a higher regular price. The cut adds to their `rate`, and to their `share`."""
    left = lines["price"].to_numpy() / regular
    rates = {name: lines.get(name, 0.0) for name in ("rate", share)}
    if "posted_rate" in lines:
        rates["posted_rate"] = lines["posted_rate"]
    cut = {name: np.round(1 - left * (1 - rate), 12) for name, rate in rates.items()}
    return lines.assign(price=regular, **cut)


def with_lower_prices(lines: pd.DataFrame, infer: bool, notes: Notes) -> pd.DataFrame:
    """Count the dips in each product's price as rebates if asked to, and else point them out."""
    if infer:
        regular = regular_prices(lines)
        notes.add(
            "The regular price was inferred from the prices charged: a dip of under "
            f"{WINDOW_DAYS[period_of(lines['date'])]} days counts as a rebate, which gives one in "
            f"{np.sum(regular > lines['price']):,} of {count(len(lines), 'row')}."
        )
        # Where a file shows no discount at all, personal ones are among its lower prices too.
        return marked_down(lines, regular, "markdown" if lines["rate"].any() else "rate")
    rows, off = dips(lines)
    if rows >= ENOUGH_DAYS and off > WORTH_SAYING * _gross(lines) @ lines["rate"].to_numpy():
        text = (
            f"In about {count(rows, 'row')} the price itself dips for a while, by {off:,.0f} in "
            f"all. To count those as promotions, pass {option('infer_price', True)}."
        )
        notes.add(Note(text, np.inf))
    return lines


def _gross(lines: pd.DataFrame) -> Floats:
    return lines["price"].to_numpy() * lines["units"].to_numpy()


def dips(lines: pd.DataFrame) -> tuple[int, float]:
    """The lines that lie in a clear dip from a steady price, and its worth, from some products."""
    product, price = lines["product"].array.codes, lines["price"].to_numpy()
    if by_product(product, price):
        return 0, 0.0
    step = len(lines) // SAMPLE_LINES + 1
    some = lines[(product % step == product[0] % step) & (price > 0)].sort_values("date")
    if some.empty:
        return 0, 0.0
    price, regular, shelf = some["price"], regular_prices(some), _shelves(some)
    earlier, later = price.groupby(shelf).cummax(), price[::-1].groupby(shelf[::-1]).cummax()[::-1]
    steady = (price.groupby(shelf).diff() == 0) & (price == regular)
    clear = (price < (1 - CLEAR_DIP) * np.minimum.reduce([regular, earlier, later])).to_numpy()
    clear = clear & (steady.groupby(shelf).transform("mean") >= STEADY).to_numpy()
    scale, off = len(lines) / len(some), (regular - price) * some["units"]
    return round(scale * clear.sum()), scale * float(off[clear].sum())


def _shelves(lines: pd.DataFrame) -> Ints:
    """A number for each product, and for each of its stores if they set their own prices."""
    if "store" in lines:
        days = lines.groupby(["product", "date"], observed=True)[["store", "price"]].nunique()
        if (days["price"][days["store"] > 1] > 1).mean() > 1 - MOSTLY:
            shelves = lines.groupby(["product", "store"], observed=True, dropna=False)
            return shelves.ngroup().to_numpy()
    return lines["product"].array.codes.astype(np.int64)


def regular_prices(lines: pd.DataFrame) -> Floats:
    """The regular price behind each line's. One with an add-on has the cut of its day."""
    shelf, day, price = _shelves(lines), days_in(lines), lines["price"].to_numpy()
    clock = shelf * (np.ptp(day) + 2 * max(WINDOW_DAYS.values())) + day - day.min()
    plain = ~_add_ons(shelf, clock, price)
    cut = np.full(len(price), np.nan)
    window = WINDOW_DAYS[period_of(lines["date"])]
    regular = _closing(shelf[plain], clock[plain], price[plain], window)
    cut[plain] = np.where(price[plain] > regular * (1 - ROUNDING), 0, regular - price[plain])
    of_day = pd.Series(cut).groupby(clock).transform("min").fillna(0)
    return np.where(cut == 0, price, (price + np.where(plain, cut, of_day)).round(9))


def _add_ons(shelf: Ints, clock: Ints, price: Floats) -> Mask:
    """The lines at a price that mostly shares its days with a lower and more usual one."""
    rows = pd.DataFrame({"shelf": shelf, "clock": clock, "price": price.round(2)})
    level = rows.groupby(["shelf", "price"]).ngroup().to_numpy()
    rows["lines"] = np.bincount(level)[level]
    ranked = rows.sort_values(["lines", "price"], ascending=[False, True])
    usual = ranked.groupby("clock")["price"].transform("first").sort_index()
    return (np.bincount(level, rows["price"] > usual) > np.bincount(level) / 2)[level]


def _closing(shelf: Ints, clock: Ints, price: Floats, window: int) -> Floats:
    """Each shelf's daily prices with the dips filled in, which is a morphological closing.

    A price is a rebate when every `window` of days around it has a higher one. So a lasting rise
    or cut is a new regular price.
    """
    times, first, back = np.unique(clock, return_index=True, return_inverse=True)
    daily = pd.Series(price).groupby(back).max().set_axis(pd.to_datetime(times, unit="s"))
    # Two odd prices a few weeks apart would make a rebate of everything between them.
    around = daily.rolling(f"{2 * window}s", center=True, min_periods=ENOUGH_DAYS)
    daily = daily.clip(upper=around.quantile(1 - ODD_SHARE, interpolation="higher"))
    highest = daily.rolling(f"{window}s").max().to_numpy()
    by_shelf = pd.Series(times).groupby(shelf[first])
    # A window that begins before the product's history would miss a rebate at its start.
    whole = (times - by_shelf.transform("min") >= window - 1) | (times == by_shelf.transform("max"))
    ends = pd.Series(np.where(whole, highest, np.nan)[::-1], pd.to_datetime(-times[::-1], unit="s"))
    lowest = ends.rolling(f"{window}s").min().to_numpy()[::-1]
    return np.where(np.isnan(lowest), highest, lowest)[back]


def lasting_markdowns(lines: pd.DataFrame) -> dict[str, float]:
    """By product, today's price where it is marked down and nothing shows that this will end.

    A markdown is taken to end if it is young, and the product's earlier ones or most of the
    shop's did.
    """
    if "markdown" not in lines:
        return {}
    rows = lines[["product", "date", "price", "markdown"]].sort_values(["product", "date"])
    down, product = rows["markdown"].to_numpy() > 0, rows["product"].array.codes
    spell = np.cumsum((np.diff(product, prepend=-1) != 0) | np.append(True, down[1:] != down[:-1]))
    rows = rows.assign(since=rows["date"].groupby(spell).transform("first"), down=down)
    spells = rows[np.diff(spell, append=0) != 0]  # each by its last line
    ended = spells["product"].duplicated(keep="last")
    finished, running = spells[spells["down"] & ended], spells[spells["down"] & ~ended]
    ends = running["product"].isin(finished["product"])
    ends |= bool(ratio(len(finished), len(finished) + len(running)) > MOSTLY)
    young = (rows["date"].max() - running["since"]).dt.days <= SALE_DAYS
    lasting = running[~(ends & young)]
    prices = (lasting["price"] * (1 - lasting["markdown"])).round(6)
    return dict(zip(lasting["product"].astype("str"), prices, strict=True))
