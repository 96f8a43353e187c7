"""`minsep diff`: a reproduction beside the paper, or beside another one, on one screen."""

import math
import textwrap
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import pandas as pd

from harness.paper import findings, published, reproduction, runtimes
from harness.paper.claims import Finding
from harness.paper.reproduction import UNFINISHED, Reproduction, evidence_for

WIDTH = 100
SAME_NM = 1e-3  # two objectives that differ by less are equal
_MEASURES = ("route_changes", "objective_nm", "runtime_s")
_COLUMN = 26
Record = dict[Hashable, Any]


def with_paper(path: Path) -> str:
    found = reproduction.load(path)
    evidence = evidence_for(path, found)
    seeds = evidence.studies["claims"].runs
    lines = _wrapped(
        f"{_title(path, found)}, beside the paper. The paper's instances are unpublished, so no "
        'row can match; "(40%)" says that 40% of our random instances give less.'
    )
    lines += _wrapped(found.caveat)
    if found.finished and (path / UNFINISHED / "record.json").exists():
        lines.append(f"A later run has not ended: see `minsep diff {path / UNFINISHED}`.")
    lines += ["", _line("", [published.HEADINGS[measure] for measure in _MEASURES])]
    lines.append(_line("", [_pair("ours", "paper")] * len(_MEASURES)))
    for name, ours in found.tables.items():
        lines.append(published.TITLES[name])
        runs = found.rows[found.rows["table"] == name].to_dict("records")
        theirs = published.table(name).to_dict("records")
        for n, (own, run) in enumerate(zip(ours.to_dict("records"), runs, strict=True)):
            sides = own, theirs[n] if n < len(theirs) else {}
            cells = [
                _pair(*(_placed(side, measure, run, seeds) for side in sides))
                for measure in _MEASURES
            ]
            lines.append(_line(f"  {run['row']}", [*cells[:-1], f"{cells[-1]:<19} {_caveat(run)}"]))
    lines += ["", *_told(findings.on_cost(*evidence.on_cost))]
    lines += ["", *_wrapped(runtimes.basis(evidence.timings[0]))]
    lines += _told(findings.on_time(evidence))
    if found.finished:
        lines.append(f"\nThe causes, other claims and method are in {path / 'comparison.md'}.")
    return "\n".join(lines)


def _told(found: list[Finding]) -> list[str]:
    lines, said = [], set()
    for finding in found:
        new = [text for text in (finding.figures, finding.why, *finding.beside) if text not in said]
        lines += _wrapped(f"{finding.headline}.") + _wrapped(" ".join(new), indent="    ")
        said.add(finding.why)
    return lines


def _wrapped(text: str, indent: str = "") -> list[str]:
    lines = textwrap.wrap(text, WIDTH - len(indent), break_on_hyphens=False)
    return [indent + line for line in lines]


def with_other(path: Path, other: Path) -> tuple[str, bool]:
    """The text, and whether the two agree in all but runtimes."""
    first, second = reproduction.load(path), reproduction.load(other)
    lines = [f"A is {_title(path, first)}.", f"B is {_title(other, second)}.", ""]
    lines.append(_line("", [published.HEADINGS[measure] for measure in _MEASURES]))
    lines.append(_line("", [_pair("A", "B")] * len(_MEASURES)))
    rows = differing = unanswered = 0
    for name, title in published.TITLES.items():
        lines.append(title)
        sides = [f.rows[f.rows["table"] == name].to_dict("records") for f in (first, second)]
        for n in range(max(map(len, sides))):
            a, b = (side[n] if n < len(side) else {} for side in sides)
            cells = [
                _pair(*(_number(run.get(measure), digits) for run in (a, b)))
                for measure, digits in zip(_MEASURES, (0, 3, 2), strict=True)
            ]
            difference = _difference(a, b)
            rows += 1
            differing += bool(difference)
            unanswered += not difference and math.isnan(a["objective_nm"])
            label = f"  {(a or b)['row']}"
            lines.append(_line(label, [*cells[:-1], f"{cells[-1]:<19} {difference}"]))
    if differing:
        verdict = f"{differing} of {rows} rows differ, runtimes aside."
    elif unanswered:
        verdict = f"No row differs, but {unanswered} of {rows} have an answer in neither."
    else:
        verdict = f"Route changes and objectives are equal in all {rows} rows."
    return "\n".join([*lines, "", verdict]), not differing


def _difference(a: Record, b: Record) -> str:
    if any(a.get(key) != b.get(key) for key in ("aircraft", "seed", "strategy")):
        return "other traffic"
    if math.isnan(a["objective_nm"]) and math.isnan(b["objective_nm"]):
        return ""
    same_cost = abs(a["objective_nm"] - b["objective_nm"]) <= SAME_NM
    if same_cost and a["route_changes"] == b["route_changes"]:
        return ""
    return "stopped" if a["stopped"] or b["stopped"] else "differs"


def _title(path: Path, found: Reproduction) -> str:
    return f"{path} ({found.solved_by}{'' if found.finished else '; unfinished'})"


def _placed(cells: Record, measure: str, run: Record, seeds: pd.DataFrame) -> str:
    """A cell, and its place among the seeds of that size and strategy."""
    if not isinstance(text := cells.get(measure), str):
        return "-"
    value = pd.to_numeric(text, errors="coerce")
    share = published.place(seeds, run["aircraft"], run["strategy"], measure, value)
    if measure == "runtime_s" or math.isnan(value) or math.isnan(share):
        return text
    return f"{text} ({share:.0%})"


def _caveat(run: Record) -> str:
    if not isinstance(run["status"], str):
        return "not run yet"
    if run["stopped"]:
        return "stopped"
    if run["status"] not in ("optimal", "feasible"):
        return "no answer"
    is_open = run["strategy"] == "centralized" and run["status"] != "optimal"
    return "not proven" if is_open or run["unproven_replans"] else ""


def _number(value: float | None, digits: int) -> str:
    return "-" if value is None or math.isnan(value) else f"{value:.{digits}f}"


def _pair(one: str, other: str) -> str:
    return f"{one:<13}{other}"


def _line(label: str, cells: list[str]) -> str:
    return (f"{label:<15}" + "".join(f"{cell:<{_COLUMN}}" for cell in cells)).rstrip()
