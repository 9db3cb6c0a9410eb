"""Lines that a rebate makes no sense for, and prices that cannot be the product's."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Ints, Mask, ranges
from rebatelab.errors import Note, option
from rebatelab.sales.notes import Notes
from rebatelab.sales.rows.periods import nearest

# A name counts by its head noun, which comes last: a "gift card holder" is a holder.
_SPEED = (
    "standard|express|expedited|priority|economy|free|flat|rate|next|same|day|overnight|local|"
    "domestic|international|ground|extra|additional|return|home|tracked|dotcom|ups|usps|dhl|fedex|"
    "royal mail|dpd|(first|second|st|nd) class|uk|us|eu|worldwide|saturday|zone"
)
_CHARGE = "charges?|costs?|upgrade|protection|insurance|(and )?(handling|packing|packaging)"
GIFT_CARD = (
    r"(.* )?(e ?)?gift ?(card|certificate|voucher)s?( reload| top up)?|store credit|"
    r"(geschenk)?gutschein|geschenkkarte|(carte|cheque|bon) cadeau|tarjeta (de )?regalo|cadeaubon"
)
NON_GOODS = "|".join(
    [
        GIFT_CARD,
        f"(({_SPEED}) )*(shipping|delivery|postage|freight|carriage)( ({_CHARGE}|{_SPEED}))*",
        r"handling|p and p|commission",
        r"(.* )?(shipping|package|delivery) (protection|insurance)( by \w+)?",
        r"versand(kosten)?|frais de (port|livraison)|(gastos de )?envio|spedizione|verzendkosten",
        r"(.* )?(fees?|surcharges?|gratuity|donations?)",
        r"(service|bank|handling|card|cover|bag) charges?|(bottle |container )?deposit|pfand",
        r"((staff|driver|add a) )?tips?|trinkgeld|pourboire|propina",
        r"(custom|open|manual) (amount|sale|charge|payment|item)|importe personalizado",
        r"manual|misc(ellaneous)?( (item|sale)s?)?",
        r"(price |manual |rounding )?adjustment|rounding|discount|(sales )?tax|vat",
    ]
)
HINT = "|".join(
    [
        "gift|schein|karte|cadeau|regalo|credit|ship|deliver|postage|freight|carriage|package",
        "versand|frais|gastos|verzend|fee|charge|gratuity|donation|deposit|pfand|tip|trinkgeld",
        "pourboire|propina|custom|open|manual|importe|adjust|rounding|discount|tax|vat",
        "handling|p ?& ?p|commission|env[ií]o|spedizione|misc",
    ]
)
BUNDLE = r".*\b(with|for|and|plus|incl|including|no) .*(gift|fee|donation).*"

ODD_RATIO = 1.5  # a gap this wide between a product's prices is no ordinary change
ABSURD_RATIO = 4.0  # and one this wide is none even if the next line repeats it
FEW_LINES, FEW_SHARE = 3, 0.01  # at most this many lines, or this share of them, are "a few"


def are_non_goods(names: pd.Index) -> Mask:
    """Which names are of gift cards, shipping, fees, tips, custom amounts and the like."""
    found = np.array(names.astype("str").str.contains(HINT, case=False), bool)
    if not found.any():
        return found
    plain = pd.Series(names[found], dtype="str").str.normalize("NFKD").str.lower()
    plain = plain.str.replace("[\u0300-\u036f]", "", regex=True).str.replace(
        "[&+]", " and ", regex=True
    )

    def fits(pattern: str, texts: pd.Series) -> Mask:
        words = texts.str.replace(r"[\d!-/:-@\[-`{-~\s€£¥–—]+|\b(usd|eur|gbp)\b", " ", regex=True)
        words = words.str.replace(" +", " ", regex=True).str.strip()
        return np.array(words.str.fullmatch(f"(?:{pattern})") & ~words.str.fullmatch(BUNDLE), bool)

    without_variant = plain.str.replace(r" [-/–(|].*", "", regex=True)
    # "TIP-003" is more likely the SKU of a nozzle than a tip.
    numbered = np.array(plain.str.fullmatch(r"[a-z]{3}[-_ ]?\d+"), bool)
    found[found] = (fits(NON_GOODS, plain) | fits(GIFT_CARD, without_variant)) & ~numbered
    return found


def only_goods(lines: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """The lines of goods. A line is judged by its name if it has one, and else by its product."""

    def marked(column: str) -> Mask:
        return np.append(are_non_goods(lines[column].cat.categories), False)

    product = lines["product"].array.codes
    other = np.zeros(len(lines), bool)
    if (by_product := marked("product")).any():
        other = by_product[product]
    if "name" in lines:
        name = lines["name"].array.codes
        other = np.where(name >= 0, marked("name")[name], other)
    if "kind" in lines:
        other |= marked("kind")[lines["kind"].array.codes]
    if not other.any() or other.all():
        return lines
    left = lines[other]
    labels = left["product"].astype("str")
    if "name" in left:
        labels = left["name"].astype("str").fillna(labels)
    worth = (left["price"] * left["units"]).groupby(labels).sum().sort_values(ascending=False)
    listed = ", ".join(f'"{label[:40]}"' for label in worth.index[:4])
    listed += f" and {len(worth) - 4:,} more" if len(worth) > 4 else ""
    text = (
        f"Left out {{}} worth {worth.sum():,.0f} that are not goods: {listed}. To plan rebates "
        f"for them too, pass {option('keep_non_goods', True)}."
    )
    notes.add(Note(text, worth.sum()), len(left))
    return lines[~other]


def without_odd_prices(
    lines: pd.DataFrame, place: Callable[[int], str], notes: Notes
) -> pd.DataFrame:
    """Give the few lines whose price stands far from the product's others its nearest price.

    `place` says where the line with a label is in its file.
    """
    product, price = lines["product"].array.codes, lines["price"].to_numpy()
    rows = np.flatnonzero(_have_far_prices(product, price)[product] & (price > 0))
    if not len(rows):
        return lines
    some = lines.iloc[rows].sort_values(["product", "date"], kind="stable")
    product = some["product"].array.codes
    price, rate = some["price"].to_numpy(), some["rate"].to_numpy()
    gap = _gap_to_the_rest(product, price)
    # In a file of prices paid, a low one is a rebate.
    gap[np.isnan(rate) & (gap < 0) & (gap > -np.log(2 * ABSURD_RATIO))] = 0
    again = (np.diff(product) == 0) & (gap[1:] * gap[:-1] > 0)
    repeated = np.append(again, False) | np.append(False, again)
    odd = (gap != 0) & (~repeated | (np.abs(gap) >= np.log(ABSURD_RATIO)))
    if not odd.any():
        return lines

    usual = nearest(some, np.where(odd, np.nan, price))[odd]
    price, rate, labels = price[odd], rate[odd], some.index[odd]
    # Where the amount paid is an ordinary one, the rate came from the wrong price.
    paid = price * (1 - rate)
    rate = np.where(paid < np.minimum(ODD_RATIO * usual, price / 2), 1 - paid / usual, rate)
    stakes = np.abs(price - usual) * some["units"].to_numpy()[odd]
    worst = int(stakes.argmax())
    text = (
        "Took the product's usual price in {} with a price far from all its others, such as "
        f'{price[worst]:,.2f} for "{some["product"][labels[worst]]}" in {place(labels[worst])}, '
        f"where {usual[worst]:,.2f} is usual."
    )
    notes.add(Note(text, stakes.sum()), len(labels))
    lines = lines.copy(deep=False)
    lines.loc[labels, ["price", "rate"]] = np.c_[usual, np.maximum(rate, 0).round(12)]
    return lines


def _have_far_prices(product: Ints, price: Floats) -> Mask:
    """By product: whether its prices differ enough for one to be odd."""
    highest, lowest = np.zeros(int(product.max()) + 1), np.full(int(product.max()) + 1, np.inf)
    if not price.min() > 0:
        product, price = product[price > 0], price[price > 0]
    np.maximum.at(highest, product, price)
    np.minimum.at(lowest, product, price)
    return highest >= ODD_RATIO * lowest


def _gap_to_the_rest(product: Ints, price: Floats) -> Floats:
    """For the few prices beyond a wide gap, the log ratio to the product's median; else 0."""
    order = np.lexsort((price, product))
    logs = np.log(price[order])
    starts = np.flatnonzero(np.diff(product[order], prepend=-1))
    lines = np.diff(starts, append=len(order))
    low, median, high = (
        logs[starts + np.rint(q * (lines - 1)).astype(int)] for q in (0.3, 0.5, 0.7)
    )
    wide = np.log(ODD_RATIO) + 3 * (high - low)
    few = np.minimum(np.maximum(FEW_LINES, FEW_SHARE * lines), lines // 4).astype(int)
    owner, depth = np.repeat(np.arange(len(starts)), few), ranges(0 * few, few)
    gap = np.zeros(len(order))
    for inward, ends in ((1, starts), (-1, starts + lines - 1)):
        at = ends[owner] + inward * depth
        beyond = np.abs(logs[at + inward] - logs[at]) >= wide[owner]
        deepest = np.full(len(starts), -1)
        np.maximum.at(deepest, owner[beyond], depth[beyond])
        odd = depth <= deepest[owner]
        gap[order[at[odd]]] = logs[at[odd]] - median[owner[odd]]
    return gap
