"""The paper's tables, and ours beside them."""

import pandas as pd

from rebatelab.paper import Study
from rebatelab.reporting import data_file

# How far from the published mean a reproduction may land, in points under WRL and ED. Adaptive and
# weekly Hi-Lo have no entry, because the paper's text does not lead to its figures for them.
_TOLERANCE = {
    **dict.fromkeys(["Fix-5%", "Fix-10%", "Fix-15%", "Hi-Lo (daily)", "Linear"], (0.5, 0.5)),
    "Log-linear": (1.0, 0.5),
}


def table(number: int) -> pd.DataFrame:
    """Table 1, 2, 3 or 4."""
    return pd.read_csv(data_file(f"published_table_{number}.csv"), index_col=0)


def rows_for(study: Study, number: int) -> pd.DataFrame:
    """Table 3 or 4 with a row per policy of `study`. "Hi-Lo (daily)" gets the row of Hi-Lo."""
    names = study.table.index
    return table(number).reindex(names.str.replace(r" \(.*\)$", "", regex=True)).set_axis(names)


def beside(study: Study, number: int) -> pd.DataFrame:
    """Each score as "mean (standard deviation)", from `study` and from Table 3 or 4."""
    sources = {"ours": study.table, "paper": rows_for(study, number)}
    columns = {
        f"{scenario.upper()}, {source}": scores[scenario].map("{:.1f}".format)
        + scores[f"{scenario}_sd"].map(" ({:.1f})".format)
        for scenario in ("wrl", "ed")
        for source, scores in sources.items()
    }
    return pd.DataFrame(columns).replace("nan (nan)", "–")


def misses(study: Study, number: int) -> list[str]:
    """The policies that should reproduce Table 3 or 4 and do not."""
    gaps = (study.table - rows_for(study, number))[["wrl", "ed"]].abs()
    return [name for name, most in _TOLERANCE.items() if (gaps.loc[name] > list(most)).any()]
