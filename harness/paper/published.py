"""The published numbers, the paper's words for them, and their places among our runs."""

import numpy as np
import pandas as pd

from harness.paper.judging import as_in_paper
from harness.study.aggregates import solved
from harness.support import assets

TITLES = {
    "table1": "Table 1. Centralized (C) and distributed (D) models",
    "table2": "Table 2. Distributed model with a detection radius",
    "time_window": "Time windows",
}
HEADINGS = {
    "aircraft_model": "#Aircraft-Model",
    "aircraft": "#Aircraft",
    "model": "Model",
    "route_changes": "Route Changes",
    "objective_nm": "Objective Value (n.m.)",
    "runtime_s": "Runtime (seconds)",
}


def table(name: str) -> pd.DataFrame:
    return pd.read_csv(assets.PUBLISHED / f"{name}.csv", dtype="str")


def side_by_side(name: str, ours: pd.DataFrame) -> pd.DataFrame:
    theirs, ours = table(name), ours.replace("", None).fillna("-")
    label, *measures = ours.columns
    columns = [ours[label].rename(HEADINGS[label])]
    for measure in measures:
        columns += [ours[measure].rename(HEADINGS[measure]), theirs[measure].rename("paper")]
    return pd.concat(columns, axis=1)


def rows() -> pd.DataFrame:
    """The rows of Tables 1 and 2: aircraft, strategy, the three measures, and Table 1's ratio."""
    first, second = (pd.read_csv(assets.PUBLISHED / f"table{n}.csv") for n in (1, 2))
    size_and_model = first.pop("aircraft_model").str.split("-")
    first["aircraft"] = size_and_model.str[0].astype(int)
    first["strategy"] = size_and_model.str[1].map({"C": "centralized", "D": "distributed"})
    optimum = first[first["strategy"] == "centralized"].set_index("aircraft")["objective_nm"]
    ratio = first["objective_nm"] / first["aircraft"].map(optimum)
    first["cost_ratio"] = ratio.where(first["strategy"] == "distributed")
    return pd.concat([first, second.assign(strategy="detection-radius")], ignore_index=True)


def place(runs: pd.DataFrame, aircraft: int, strategy: str, measure: str, value: float) -> float:
    """The share of our seeds below the value, ties counting half. A failed run is not below."""
    ours = as_in_paper(runs[runs["aircraft"] == aircraft], strategy)
    values = ours[measure].astype(float).where(solved(ours), np.inf).round(1)
    return float((values < value).mean() + (values <= value).mean()) / 2
