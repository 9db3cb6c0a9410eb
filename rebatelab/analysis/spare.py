"""What a spare column of a sales table is, by its name and by its values."""

import re
import unicodedata
from enum import Enum

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, ratio, totals

_ADVERTISING = re.compile(
    r"\b(ads?|adv|feat|disp|tv|ppc|sem|grps?|mail|pub|plv|reklam\w*)\b|advert|adspend|adwords"
    r"|featur|display|circular|flyer|flier|leaflet|mailer|e ?mail|newsletter|banner|end ?cap"
    r"|gondol|billboard|radio|sponsor|marketing|\bmedia\b|impression|home ?page|front ?page"
    r"|werb(?:ung|e)|beworben|anzeige|prospe[ck]t|handzettel|platzierung|aufsteller|publici"
    r"|pubblicit|mise en avant|presentoir|anunci|folleto|folheto|encarte|exhibi|exposi|destac"
    r"|destaque|volantino|esposi|reclame|\bfolder\b|annons|gazetk|реклам|广告|廣告|陈列|広告|チラシ|광고"
)
_OUTCOME = re.compile(
    r"\b(sales|sold|qty|units?|orders?|visits?|visitors?|views?|hhs|net|gross|total|tax|vat|ca|roas"
    r"|ctr)\b|revenue|turnover|takings|quantity|transaction|basket|session|traffic|footfall|click"
    r"|pageview|customer|household|buyer|purchas|conver[st]|profit|margin|refund|return|redeem"
    r"|redemption|stock|inventory|\brank|best ?sell|review|umsatz|absatz|bestell|besuch|kunden"
    r"|retour|\bventes?\b|commande|visite|\bventas?\b|ingreso|pedido|visita|vendit|\bvendas?\b|omzet"
)
_DISCOUNT = re.compile(
    r"on ?sale|discount|mark ?down|rebate|price|\btpr|reduc|saving|rabatt|preis|remise|\bprix"
    r"|descuento|precio|sconto|prezzo|korting|\bcosts?\b"
)
_NO = {"", "0", "no", "n", "false", "f", "none", "off", "-", "nein", "non", "nee", "nao", "não"}
_MOST_LABELS = 12  # more different texts than this are not a flag
_DETERMINED = 0.9  # the share of a column's variance past which it is a copy of another


class Kind(Enum):
    ADVERTISING = "advertising"
    DISCOUNT = "restates the discount"
    OUTCOME = "is a result of sales"
    FLAG = "flag"  # of an unknown meaning
    NUMBER = "number"


def as_numbers(column: pd.Series) -> Floats | None:
    """A blank counts as 0, and a label as 1 unless it says no. None if there are many labels."""
    if pd.api.types.is_numeric_dtype(column):
        return np.nan_to_num(column.to_numpy(float, na_value=0.0), posinf=0, neginf=0)
    if column.dtype.kind in "mM":
        return None
    codes, distinct = pd.factorize(column)
    labels = pd.Series(distinct.astype(str)).str.strip().str.lower()
    numbers, no = pd.to_numeric(labels, errors="coerce"), labels.isin(_NO)
    if (numbers.notna() | no).all():
        values = np.nan_to_num(numbers.to_numpy(float), posinf=0, neginf=0)
    elif len(labels) > _MOST_LABELS:
        return None
    elif no.any() or (codes < 0).any():
        values = 1.0 - no.to_numpy()
    else:
        values = 1.0 * (labels.index != np.bincount(codes).argmax())
    return np.append(values, 0)[codes]


def kind_of(name: str, values: Floats, sales: pd.DataFrame) -> Kind:
    """Values outrank names: a column called "ad" that is 1 just when the price is cut is a copy."""
    rate = sales["posted_rate" if "posted_rate" in sales else "rate"].to_numpy()
    units, words = sales["units"].to_numpy(), _words(name)
    sold, present = units > 0, 1.0 * (values != 0)
    points = np.ceil(rate * 100 - 1e-6).clip(0).astype(int)
    # A discount in money is the rate times something else, but is 0 just when the rate is.
    if any(_determined(v[sold], points[sold]) for v in (values, present)):
        return Kind.DISCOUNT
    bands = np.ceil(8 * np.log1p(units.clip(0))).astype(int)
    if _OUTCOME.search(words) or any(_determined(v, bands) for v in (values, present)):
        return Kind.OUTCOME
    if _tracks(values, units, sales["product"]):
        return Kind.OUTCOME
    if _ADVERTISING.search(words):
        return Kind.ADVERTISING
    if _DISCOUNT.search(words):
        return Kind.DISCOUNT
    two_values = np.isin(values, [values.min(), values.max()]).all()
    share = values.min() == 0 and values.max() <= 1 and present.mean() < 0.5
    return Kind.FLAG if two_values or share else Kind.NUMBER


def _words(name: str) -> str:
    """In lower case, with spaces between words and no accents on Latin letters."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_\d]+", " ", name).lower()
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", spaced))
    return unicodedata.normalize("NFC", bare)


def _determined(values: Floats, band: np.ndarray) -> bool:
    """Whether the band that a row is in all but gives its value, by the adjusted R²."""
    rows = np.bincount(band)
    freedom = len(values) - np.count_nonzero(rows)
    if freedom < 1 or not np.ptp(values):
        return False
    residual = values - ratio(np.bincount(band, values), rows)[band]
    return bool(residual @ residual / freedom < (1 - _DETERMINED) * values.var())


def _tracks(values: Floats, units: Floats, product: pd.Series) -> bool:
    """Whether a column of many values rises and falls with units, as revenue or orders do."""
    if len(np.unique(values)) < 5 or np.mean(values[units > 0] == 0) > 0.5:
        return False
    place, products = pd.factorize(product)
    both = np.transpose([values, units])
    both -= (totals(place, both, len(products)) / np.bincount(place)[:, None])[place]
    cross, *squares = (
        np.bincount(place, both[:, i] * both[:, j]) for i, j in ((0, 1), (0, 0), (1, 1))
    )
    return bool(np.median(ratio(cross, np.sqrt(squares[0] * squares[1]))) > 0.7)
