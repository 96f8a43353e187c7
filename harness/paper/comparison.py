"""comparison.md, with its long tables as CSV files beside it, and the paper's tables for LaTeX."""

from pathlib import Path

import pandas as pd

from harness.paper import causes, claims, findings, judging, readings, runtimes, statements
from harness.paper.published import TITLES, side_by_side
from harness.paper.reproduction import Evidence, Reproduction, evidence_for
from harness.study.aggregates import aggregates, solved, stopped
from harness.study.folder import csv_text
from harness.support.templating import template

DETAILS: tuple[str, ...] = ("causes", "claims", "readings", "room", "runtimes", "strategies")
DETAILS += ("sensitivity", "stability")
FILES = (
    "comparison.md",
    *(f"comparison/{name}.csv" for name in DETAILS),
    *(f"{name}.tex" for name in TITLES),
)


def comparison(out: Path, found: Reproduction) -> dict[str, str]:
    evidence, runs = evidence_for(out, found), found.runs
    central = runs[runs["strategy"] == "centralized"]
    tables = {name: side_by_side(name, table) for name, table in found.tables.items()}
    article = template("comparison.md.j2").render(
        on_cost=findings.on_cost(*evidence.on_cost),
        on_time=findings.on_time(evidence),
        on_the_rest=statements.on_the_rest(evidence),
        diagnosis=evidence.diagnosis,
        tables={TITLES[name]: table for name, table in tables.items()},
        found=found,
        solved=int(solved(runs).sum()),
        stopped=int(stopped(runs).sum()),
        central=len(central),
        proven=int((central["status"] == "optimal").sum()),
        runs={name: study.runs for name, study in evidence.studies.items()},
        timings=evidence.timings,
        causes=causes,
        claims=claims,
        judging=judging,
        readings=readings,
        runtimes=runtimes,
        statements=statements,
    )
    details = _details(evidence)
    texts = [article, *(csv_text(details[name]) for name in DETAILS)]
    texts += [latex(name, tables[name], found) for name in TITLES]
    return dict(zip(FILES, texts, strict=True))


def latex(name: str, table: pd.DataFrame, found: Reproduction) -> str:
    """Of `side_by_side`."""
    note = "The paper's rows are those of Kincaid, Curtis and Wolf, on unpublished instances."
    return template("table.tex.j2").render(
        name=name,
        title=TITLES[name].split(". ")[-1],
        label=table.columns[0],
        measures=table.columns[1::2],
        rows=table.fillna("-").to_numpy().tolist(),
        note=" ".join(filter(None, [note, found.on_runtimes, found.caveat])),
    )


def _details(evidence: Evidence) -> dict[str, pd.DataFrame]:
    runs = {name: study.runs for name, study in evidence.studies.items()}

    def stacked(frames: dict[str, pd.DataFrame], by: str) -> pd.DataFrame:
        return pd.concat(frames, names=[by]).reset_index(by)

    judged = {claim.text: by_fleet(runs["claims"], claim) for claim in claims.ON_COST}
    level_changes = judging.level_changes(runs["altitude"]).row()
    judged[claims.THIRD_DIMENSION] = pd.DataFrame([{"aircraft": "all"} | level_changes])
    on_time = {
        f"{timings.source}, under {timings.solver}": stacked(
            {c.text: by_fleet(runtimes.at_papers_sizes(timings, c), c) for c in claims.ON_TIME},
            "claim",
        )
        for timings in evidence.timings
    }
    read = {c.text: readings.table(readings.judged(runs["readings"], c)) for c in claims.ON_COST}
    return {
        "causes": evidence.diagnosis.places(),
        "claims": stacked(judged, "claim"),
        "readings": stacked(read, "claim"),
        "room": readings.price_by_room(runs["readings"]),
        "runtimes": stacked(on_time, "runs"),
        "strategies": aggregates(runs["claims"]),
        "sensitivity": aggregates(runs["sensitivity"]),
        "stability": aggregates(runs["stability"]),
    }


def by_fleet(runs: pd.DataFrame, claim: claims.Claim) -> pd.DataFrame:
    """Figures alone. A claim has one verdict, which `findings` gives."""
    judged = {str(size): judgement for size, judgement in judging.by_fleet(runs, claim).items()}
    if len(judged) > 1 and not claim.is_about_time:
        judged["all"] = judging.judge(runs, claim)
    rows = [{"aircraft": size} | judgement.row() for size, judgement in judged.items()]
    return pd.DataFrame(rows)
