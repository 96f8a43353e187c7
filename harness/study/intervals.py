"""The cost ratio, the share resolved and the runtime of each fleet size, with 95% intervals."""

import numpy as np
import pandas as pd
import scipy

from harness.study.aggregates import cost_ratios, solved

MEASURES = ("cost_ratio", "share_resolved", "runtime_s")
FEWEST_SIZES = 4  # to show a trend


def intervals(runs: pd.DataFrame) -> pd.DataFrame:
    """Each measure has two more columns, which end in _low and _high."""
    rows = []
    runs = runs.assign(cost_ratio=cost_ratios(runs))
    for (aircraft, variant), group in runs.groupby(["aircraft", "variant"], sort=False):
        share = scipy.stats.binomtest(int(solved(group).sum()), len(group))
        found = {
            "cost_ratio": median_between(group["cost_ratio"]),
            "share_resolved": (share.statistic, *share.proportion_ci(method="wilson")),
            "runtime_s": median_between(group["runtime_s"]),
        }
        row = {"aircraft": aircraft, "variant": variant, "strategy": group["strategy"].iloc[0]}
        rows.append(row | with_ends(found))
    return pd.DataFrame(rows)


def with_ends(found: dict[str, tuple[float, float, float]]) -> dict[str, float]:
    """Three columns for each measure: its value, and the ends of its interval."""
    return {
        name + end: value
        for name, values in found.items()
        for end, value in zip(("", "_low", "_high"), values, strict=True)
    }


def median_between(values: pd.Series) -> tuple[float, float, float]:
    """Its interval is between two of the values, so it assumes nothing of their distribution."""
    ordered = np.sort(values.dropna().to_numpy(dtype=float))
    if not len(ordered):
        return np.nan, np.nan, np.nan
    outside = int(scipy.stats.binom.ppf(0.025, len(ordered), 0.5)) - 1  # at either end
    low, high = (ordered[outside], ordered[-1 - outside]) if outside >= 0 else (np.nan, np.nan)
    return float(np.median(ordered)), low, high
