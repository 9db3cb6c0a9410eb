"""The pooled model, as tables of terms and priors. The fit is built from them.

    E[units] = level · exp(slopes · terms) · h · (group's index)^−c · (shop's index)^−d
           h = exp(x) − Σ dip · (mean of exp(x) − 1 over some earlier days)
           x = rate's slope · ((rate + depth + flyer) · (1 + rush − fade + drift)
               − Σ reference · past rate)

h is a product's attraction, and an index is a weighted mean of attractions, as in a nested logit.
docs/methods.md prints the tables, and gives the published evidence behind the priors.
"""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True)
class ProductTerm:
    """A term whose slope differs by product, around its category's, around the shop's.

    The three standard deviations are what is expected before any sales are seen. Each counts as one
    made-up observation, which real data soon outweigh.
    """

    meaning: str
    among_products: float
    among_categories: float
    of_shop: float
    learnt: bool = False  # whether `of_shop` too follows the data, and so may shrink the slope away


@dataclass(frozen=True)
class ShopTerm:
    """A term with one coefficient for the whole shop, and a normal prior within limits."""

    meaning: str
    keyword: str  # of `fit`, which brings the term in
    effect: str  # a key of `PRESENT`, or any other name for an effect that is always present
    mean: float
    deviation: float
    low: float = -inf
    high: float = inf


@dataclass(frozen=True)
class Chance:
    """The prior chance of an effect. If it is `given` another, `otherwise` holds without that."""

    chance: float
    given: str | None = None
    otherwise: float = 0.0


PRODUCT_TERMS = {
    "price": ProductTerm("The log of the regular price", 0.5, 0.5, 2.0),
    "rate": ProductTerm("The rate, through x", 1.0, 1.0, 10.0),
    "control": ProductTerm("Each control, in its standard deviations", 0.1, 0.1, 1.0),
    "rivals": ProductTerm("Its own c, less the shop's", 0.05, 0.05, 0.001),
    "novelty": ProductTerm("A product's first weeks, and its last", 0.2, 0.2, 0.5),
    "launch rate": ProductTerm("The rate in those weeks", 0.5, 0.5, 5.0),
    "trend": ProductTerm("Each part of a broken line", 0.015, 0.015, 0.025, learnt=True),
    "month": ProductTerm("Each month of the year", 0.03, 0.03, 0.1, learnt=True),
    "event": ProductTerm("Each family of events", 0.05, 0.05, 0.5),
    "weekday": ProductTerm("Each day of the week", 0.04, 0.04, 0.4),
}

_PAST = "past_demand"
SHOP_TERMS = {
    "group": ShopTerm("c: the share taken from the group", "rivals", "group", 0.4, 0.3, 0, 0.98),
    "shop": ShopTerm("d: of the rest, that from the shop", "rivals", "shop", 0.4, 0.3, 0, 0.95),
    "dip days": ShopTerm("The share lost 1 to 3 days later", _PAST, "dip", 0.02, 0.05, 0, 0.5),
    "dip week": ShopTerm("The same, 4 to 10 days later", _PAST, "dip", 0.06, 0.1, 0, 0.6),
    "dip fortnight": ShopTerm("The same, 11 to 17 days later", _PAST, "dip", 0.04, 0.06, 0, 0.5),
    "dip month": ShopTerm("The same, 18 to 31 days later", _PAST, "dip", 0.04, 0.08, 0, 0.5),
    "dip later": ShopTerm("The same, 32 to 59 days later", _PAST, "dip", 0.02, 0.05, 0, 0.5),
    "reference": ShopTerm(
        "Each past rate that is now expected", _PAST, "reference", 0.02, 0.1, 0, 0.9
    ),
    "first day": ShopTerm("The rush on a promotion's first day", _PAST, "rush", 0.1, 0.8, 0),
    "first week": ShopTerm("A rush that ebbs over its first week", _PAST, "rush", 0.05, 0.2, 0),
    "fast fade": ShopTerm("The slope lost, half of it in a week", _PAST, "fade", 0.12, 0.2, 0, 0.9),
    "slow fade": ShopTerm("The same, half of it in a month", _PAST, "fade", 0.08, 0.15, 0, 0.9),
    "drift": ShopTerm("The slope's growth in a year, until now", _PAST, "drift", 0.0, 0.15),
    "timing": ShopTerm("The mean rate of the weeks around", _PAST, "timing", 0.0, 3.0),
    "month's start": ShopTerm("The first three days of a month", _PAST, "turn", 0.0, 0.4),
    "month's end": ShopTerm("Its days from the 26th", _PAST, "turn", 0.0, 0.4),
    "depth": ShopTerm("Each knot's departure from the rate", "depth", "depth", 0.0, 0.04),
    "flyer": ShopTerm("The rate times each control", "depth", "flyer", 0.0, 0.2),
}

# A spike-and-slab prior: an effect is present by chance, and is otherwise next to nothing, with a
# prior that is `ABSENT` times the one above. The fit averages over all the combinations.
PRESENT = {
    "group": Chance(0.6),
    "shop": Chance(0.5, "group", 0.06),  # shoppers who do not switch near seldom switch far
    "dip": Chance(0.5),
    "fade": Chance(0.6, "dip", 0.15),  # nor do those tire who remember nothing
    "reference": Chance(0.25, "dip", 0.15),
    "drift": Chance(0.5),
    "timing": Chance(0.2),
    "depth": Chance(0.5),
}
ABSENT = 0.005

# The first and last day after a sale on which each dip falls.
DIP_DAYS = {
    "dip days": (1, 3),
    "dip week": (4, 10),
    "dip fortnight": (11, 17),
    "dip month": (18, 31),
    "dip later": (32, 59),
}
# The past rates are the mean rates on these days before.
REFERENCE_DAYS = ((4, 10), (11, 38), (39, 94))
# The share of each fade that is still to come after a week.
FADE_LEFT = {"fast fade": 0.5, "slow fade": 0.85}
TIMING_DAYS = 28  # on either side
