"""What the paper says of its Figure 1, each claim tested on our own sweeps."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from rebatelab.course.experiments import summary
from rebatelab.paper import Study
from rebatelab.reporting import listed

Sweeps = Mapping[str, Mapping[float, Study]]
Check = tuple[str, str, bool]  # the claim, what was measured, and whether it holds

MODELS = ["Linear", "Log-linear"]
HEURISTICS = ["Fix-5%", "Fix-10%", "Fix-15%", "Hi-Lo", "Adaptive"]
# The paper calls its scores consistent without a figure. This is our reading, in points.
STEADY = 2.0
# It also says that one model consistently beats the other. We ask for this share of the markets.
CONSISTENT = 0.75
# A mean rate has moved when it differs by more than the tenth of a point that is printed.
MOVED = 0.1
# Each parameter's name in a sentence, and one of its values in words.
_WORDS = {
    "traffic": ("traffic", "{:,.0f} customers a day"),
    "price_sensitivity": ("price sensitivity", "a price sensitivity of {:.3g}"),
    "rebate_value": ("rebate value", "a rebate value of {:.3g}"),
    "min_conversion": ("conversion", "a conversion of {:.1%}"),
    "budget": ("budget", "a budget of {:,.0f}"),
}


def in_words(name: str, value: float) -> str:
    """Such as "10 customers a day"."""
    return _WORDS[name][1].format(value).replace("-", "−")


def finding(name: str, studies: Mapping[float, Study]) -> str:
    """A title for one sweep: the least that the better of the two models earns along it."""
    table = summary(studies)
    least = min(table[scenario][MODELS].max(axis=1).min() for scenario in ("wrl", "ed"))
    return f"As {_WORDS[name][0]} varies, the better model scores {least:.1f}% or more"


def results(sweeps: Sweeps) -> pd.DataFrame:
    """`summary` of every study, by parameter and value."""
    return pd.concat({name: summary(studies) for name, studies in sweeps.items()})


def distinct(sweeps: Sweeps) -> pd.DataFrame:
    """`results` with each market once, though the default one lies on several of the ranges."""
    studies = [study for sweep in sweeps.values() for study in sweep.values()]
    settings = [(study.market, study.budget) for study in studies]
    return results(sweeps)[[each not in settings[:n] for n, each in enumerate(settings)]]


def recommended(table: pd.DataFrame) -> pd.DataFrame:
    """The scores of the paper's advice: Linear under WRL, and Log-linear under ED."""
    return pd.DataFrame({"wrl": table["wrl", "Linear"], "ed": table["ed", "Log-linear"]})


def checked(sweeps: Sweeps) -> pd.DataFrame:
    """For each claim: whether it `holds`, and what was `measured`."""
    table, markets = results(sweeps), distinct(sweeps)
    checks = [
        *_on_closeness(100 * markets["rate"], 100 * table["rate"].loc["traffic"]),
        *_on_directions(100 * table["rate"]),
        *_on_revenue(table, markets),
        *_on_winners(markets),
    ]
    return pd.DataFrame(checks, columns=["claim", "measured", "holds"]).set_index("claim")


def _gaps(rates: pd.DataFrame) -> pd.DataFrame:
    return rates[MODELS].sub(rates["Optimum"], axis=0)


def _places(settings: pd.Index) -> str:
    return listed(in_words(name, value) for name, value in settings)


def _on_closeness(rates: pd.DataFrame, by_traffic: pd.DataFrame) -> Iterator[Check]:
    gap = _gaps(rates)
    size = gap.abs().mean()
    yield (
        "Overall, the rates average within half a point of the best",
        "they are off by {:.2f} points (Linear {:.2f}, Log-linear {:.2f})".format(
            size.mean(), *size
        ),
        size.mean() < 0.5,
    )
    under, over = (gap["Linear"] < 0).sum(), (gap["Log-linear"] > 0).sum()
    yield (
        "Linear tends to go under the best rate, and Log-linear over",
        f"Linear is under in {under} of {len(gap)} markets, and Log-linear over in {over}",
        min(under, over) > len(gap) / 2,
    )
    worst = _gaps(by_traffic).abs().max(axis=1)
    yield (
        "Rates miss when traffic is thinnest, and come closer with more",
        f"they are off by up to {worst.iloc[0]:.1f} points there, and by up to "
        f"{worst.iloc[1:].max():.1f} with more traffic",
        worst.iloc[0] > worst.iloc[1:].max(),
    )


def _on_directions(rates: pd.DataFrame) -> Iterator[Check]:
    for name, sign, claim in [
        ("price_sensitivity", 1, "Rates rise as customers care less about price"),
        ("rebate_value", -1, "Rates fall as customers value a rebate more"),
        ("min_conversion", -1, "Rates fall as conversion rises"),
        ("budget", 1, "Rates rise with the budget"),
    ]:
        first, last = rates.loc[name, MODELS].iloc[0], rates.loc[name, MODELS].iloc[-1]
        ends = [f"{model} goes from {first[model]:.1f}% to {last[model]:.1f}%" for model in MODELS]
        yield claim, ", and ".join(ends), (sign * (last - first) > MOVED).all()
    path = rates.loc["min_conversion", MODELS].mean(axis=1)
    # One step has no other to be steeper than.
    if len(path) > 2:
        change = np.diff(path) / np.diff(100 * path.index)
        yield (
            "Rates fall with conversion most steeply where sales are rare",
            f"a point of conversion moves the rate by {change[0]:+z.1f} points at first, and by "
            f"{change[-1]:+z.1f} at last".replace("-", "−"),
            change[0] < min(change[-1], -MOVED),
        )


def _on_revenue(table: pd.DataFrame, markets: pd.DataFrame) -> Iterator[Check]:
    low = markets.index[recommended(markets).min(axis=1) < 95]
    yield (
        "Linear under WRL and Log-linear under ED earn at least 95% in most cases",
        f"both do in {len(markets) - len(low)} of {len(markets)} markets",
        len(low) < len(markets) / 2,
    )
    excused = {(name, table.loc[name].index[0]) for name in ("traffic", "min_conversion")}
    yield (
        "They fall short of that only at the least traffic and the least conversion",
        f"one falls short with {_places(low)}" if len(low) else "they never fall short",
        set(low) <= excused,
    )
    for name in ("price_sensitivity", "rebate_value", "budget"):
        scores = recommended(table).loc[name]
        span = (scores.max() - scores.min()).max()
        yield (
            f"Their scores are consistent as the {_WORDS[name][0]} varies",
            f"they move by up to {span:.1f} points",
            span < STEADY,
        )


def _on_winners(markets: pd.DataFrame) -> Iterator[Check]:
    for scenario, (best, other) in {"wrl": MODELS, "ed": MODELS[::-1]}.items():
        wins = markets[scenario, best] > markets[scenario, other]
        holds = wins.mean() >= CONSISTENT
        exceptions = f", all but those with {_places(wins.index[~wins])}"
        yield (
            f"{best} is consistently the better model under {scenario.upper()}",
            f"it is better in {wins.sum()} of {len(wins)} markets"
            + (exceptions if holds and not wins.all() else ""),
            holds,
        )
    ours = recommended(markets)
    wins = pd.concat([ours[each] > markets[each][HEURISTICS].max(axis=1) for each in ours])
    yield (
        "The method beats the rules of thumb in over 90% of cases",
        f"it beats all five in {wins.sum()} of {len(wins)} pairs of market and score "
        f"({wins.mean():.0%})",
        wins.mean() > 0.9,
    )
