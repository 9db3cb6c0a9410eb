"""Lines that a rebate makes no sense for: gift cards, shipping, fees and tips."""

import numpy as np
import pandas as pd

from rebatelab.arrays import Mask
from rebatelab.errors import Note, option
from rebatelab.sales.notes import Notes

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
