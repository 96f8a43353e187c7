"""comparison.md: our numbers beside the published ones, and each claim with its evidence."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from harness.paper import claims, findings, published, readings
from harness.paper.folder import Reproduction
from harness.study.aggregates import aggregates, solved
from harness.support.templating import template


def comparison(out: Path, found: Reproduction) -> str:
    studies, runs = findings.studies_for(out), found.runs
    central = runs[runs["strategy"] == "centralized"]
    verdicts = findings.findings(studies)
    return template("comparison.md.j2").render(
        tables={
            published.TITLES[name]: published.side_by_side(name, table)
            for name, table in found.tables.items()
        },
        found=found,
        solved=int(solved(runs).sum()),
        central=len(central),
        proven=int((central["status"] == "optimal").sum()),
        sentences=findings.sentences(verdicts),
        findings={finding.claim: finding for finding in verdicts},
        runs={name: study.runs for name, study in studies.items()},
        aggregates={name: aggregates(study.runs) for name, study in studies.items()},
        claims=claims,
        readings=readings,
        by_fleet=by_fleet,
    )


def by_fleet(runs: pd.DataFrame, claim: claims.Claim) -> pd.DataFrame:
    """Runtime ratios grow with the fleet, so they are never pooled."""
    judged = {str(size): judgement for size, judgement in claims.by_fleet(runs, claim).items()}
    if len(judged) > 1 and not claim.is_about_time:
        judged["all"] = claims.judge(runs, claim)
    rows = [{"aircraft": size} | judgement.row() for size, judgement in judged.items()]
    return pd.DataFrame(rows, columns=["aircraft", "instances", "ours", "95% interval", "verdict"])
