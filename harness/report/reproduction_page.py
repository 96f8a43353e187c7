"""What the page of `reproduce` says and shows."""

from functools import partial
from pathlib import Path

from harness.formats import result_folder
from harness.paper import findings, published, reproduction, runtimes, statements
from harness.paper.causes import Diagnosis
from harness.paper.reproduction import evidence_for
from harness.report import study_figures
from harness.report.page import Block, Picture, Section, TableBlock
from harness.report.result_page import of_result
from harness.report.study_page import of_costs

ABOUT = (
    "This is a reproduction of Kincaid, Curtis and Wolf, “Analysis of Centralized and Distributed "
    "Air Traffic Management Systems via Mixed Integer Linear Programs”. Its instances are "
    "unpublished, so ours are drawn as it describes, and no row can match to the digit."
)


def of_reproduction(path: Path) -> list[Section]:
    """The tables, findings and causes, the claims study, and Table 1's largest centralized run."""
    found = reproduction.load(path)
    evidence = evidence_for(path, found)
    judged = {
        "On deviation and route changes": (findings.on_cost(*evidence.on_cost), []),
        "On time": (findings.on_time(evidence), [runtimes.basis(evidence.timings[0])]),
        "What the paper says in passing": (statements.on_the_rest(evidence), []),
    }
    verdicts = [TableBlock(on, findings.table(own), notes) for on, (own, notes) in judged.items()]
    title = "All strategies, over many instances"
    parts = [
        _of_tables(found),
        Section("A verdict on each of its claims", verdicts),
        _of_causes(evidence.diagnosis),
        of_costs(evidence.studies["claims"], "claims-", title),
    ]
    if found.finished and (example := path / "runs" / "table1-30-C").exists():
        parts.append(of_result(result_folder.load_whole(example), "Table 1, row 30-C"))
    return parts


def _of_tables(found: reproduction.Reproduction) -> Section:
    blocks: list[Block] = [f"{ABOUT} {found.caveat}"]
    for name, own in found.tables.items():
        table = published.side_by_side(name, own)
        label, *measures = table.columns[0], *table.columns[1::2]
        table.columns = [label, *(f"{m}\n{whose}" for m in measures for whose in ("ours", "paper"))]
        blocks.append(TableBlock(published.TITLES[name], table))
    note = f"Ours were solved with the {found.solved_by}. {found.on_runtimes}"
    if found.rows["stopped"].any():
        note += " A row with > before its runtime was stopped, and would take longer."
    title = "The paper's tables, but for an edited model" if found.caveat else "The paper's tables"
    return Section(title, [*blocks, note])


def _of_causes(found: Diagnosis) -> Section:
    caption = "The same plans under ever higher limits, as medians with 95% intervals."
    blocks: list[Block] = [
        "This is a diagnosis. We do not know what the authors ran, so any cause is a hypothesis.",
        found.cause(),
        f"{found.other_causes()} {found.giving_way_alone()}",
        Picture("causes", caption, partial(study_figures.ratio_against_speed, found)),
        f"{found.likelihood()} {found.unexplained()}",
        TableBlock("The chance of figures as unusual as the paper's", found.chances()),
    ]
    return Section("Why the paper's figures differ from ours", blocks)
