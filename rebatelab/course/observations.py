"""What the paper says of its Figure 1, each claim tested on our own sweeps."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from rebatelab.course.experiments import summary
from rebatelab.reporting.tables import listed
from rebatelab.simulation import Study

Sweeps = Mapping[str, Mapping[float, Study]]
Check = tuple[str, str, bool]  # the claim, what was measured, and whether it holds

MODELS = ["Linear", "Log-linear"]
HEURISTICS = ["Fix-5%", "Fix-10%", "Fix-15%", "Hi-Lo", "Adaptive"]
# The paper calls its scores consistent without a figure. This is our reading, in points.
STEADY = 2.0


def results(sweeps: Sweeps) -> pd.DataFrame:
    """`summary` of every study, by parameter and value."""
    return pd.concat({name: summary(studies) for name, studies in sweeps.items()})


def recommended(table: pd.DataFrame) -> pd.DataFrame:
    """The scores of the paper's advice: Linear under WRL, and Log-linear under ED."""
    return pd.DataFrame({"wrl": table["wrl", "Linear"], "ed": table["ed", "Log-linear"]})


def checked(sweeps: Sweeps) -> pd.DataFrame:
    """For each claim: whether it `holds`, and what was `measured`."""
    table = results(sweeps)
    checks = [*_on_rates(100 * table["rate"]), *_on_revenue(table)]
    return pd.DataFrame(checks, columns=["claim", "measured", "holds"]).set_index("claim")


def _on_rates(rates: pd.DataFrame) -> Iterator[Check]:
    gap = rates[MODELS].sub(rates["Optimum"], axis=0)
    size = gap.abs().mean()
    yield (
        "Rates are on average within half a point of the best",
        "Linear is off by {:.2f} points, Log-linear by {:.2f}".format(*size),
        (size < 0.5).all(),
    )
    under, over = (gap["Linear"] < 0).sum(), (gap["Log-linear"] > 0).sum()
    yield (
        "Linear tends to go under the best rate, and Log-linear over",
        f"under in {under} and over in {over} of {len(gap)} settings",
        min(under, over) > len(gap) / 2,
    )
    worst = gap.abs().max(axis=1).loc["traffic"]
    yield (
        "Rates are furthest off when traffic is thinnest",
        f"up to {worst.iloc[0]:.1f} points there, and {worst.iloc[1:].max():.1f} with more",
        worst.argmax() == 0,
    )
    for name, sign, claim in [
        ("price_sensitivity", 1, "Rates rise as customers care less about price"),
        ("rebate_value", -1, "Rates fall as customers value a rebate more"),
        ("min_conversion", -1, "Rates fall as conversion rises"),
        ("budget", 1, "Rates rise with the budget"),
    ]:
        path = rates.loc[name, MODELS]
        ends = [
            f"{model} {path[model].iloc[0]:.1f}% to {path[model].iloc[-1]:.1f}%" for model in path
        ]
        yield claim, ", ".join(ends), (sign * path.diff().iloc[1:] > 0).all(axis=None)
    path = rates.loc["min_conversion", MODELS].mean(axis=1)
    fall = -np.diff(path) / np.diff(100 * path.index)
    yield (
        "That fall with conversion is steepest where sales are rare",
        f"{fall[0]:.1f} points per point of conversion at first, {fall[-1]:.1f} at last",
        fall[0] > fall[-1],
    )


def _on_revenue(table: pd.DataFrame) -> Iterator[Check]:
    ours = recommended(table)
    low = ours.index[ours.min(axis=1) < 95]
    excused = {(name, table.loc[name].index[0]) for name in ("traffic", "min_conversion")}
    yield (
        "Revenue is under 95% only at the least traffic and the least conversion",
        "under 95% at " + listed((f"{name} {value:,.5g}" for name, value in low), "no setting"),
        set(low) <= excused,
    )
    for name in ("price_sensitivity", "rebate_value", "budget"):
        spread = (ours.loc[name].max() - ours.loc[name].min()).max()
        yield (
            f"Revenue's share hardly moves with the {name.replace('_', ' ')}",
            f"it moves by {spread:.1f} points",
            spread < STEADY,
        )
    for scenario, (best, other) in {"wrl": MODELS, "ed": MODELS[::-1]}.items():
        wins = table[scenario, best] > table[scenario, other]
        yield (
            f"{best} is always the better model under {scenario.upper()}",
            f"it is better in {wins.sum()} of {len(wins)} settings",
            wins.all(),
        )
    wins = pd.concat([ours[each] > table[each][HEURISTICS].max(axis=1) for each in ours])
    yield (
        "The method beats every heuristic in over 90% of cases",
        f"it does in {wins.sum()} of {len(wins)} pairs of setting and scenario",
        wins.mean() > 0.9,
    )
