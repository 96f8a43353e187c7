"""All that minsep knows of what its earlier releases stored."""

import contextlib
import csv
import hashlib
import json
import re
from pathlib import Path
from typing import Any

from harness.support.credentials import without_secrets

Record = dict[str, Any]
# Without one of these keys, a record is from before the feature, and was made without it.
_OF_FLIGHTS: Record = {"violations": [], "reading": None, "small_scale": False}
_MISSING: dict[str, Record] = {
    "summary.json": _OF_FLIGHTS
    | {"model": None, "resolved": None, "stalled": False, "checked_as_spoken": False}
    | {"reported": {}},
    "simulation.json": _OF_FLIGHTS,
    "study.json": {"traffic": {"steps": 80, "side_nm": 200}, "usual_rules": "paper", "models": []},
    "record.json": {"finished": True},
}
_RECORDS = {
    "result": "summary.json",
    "simulation": "simulation.json",
    "study": "study.json",
    "reproduce": "record.json",
    "solves": "../summary.json",
}
_TRACKS = r"aircraft,t_s,x_nm,y_nm(,altitude_ft)?(,latitude,longitude)?(,time_utc)?"
_HEADERS = {
    "manoeuvres": rf"{_TRACKS},turn_deg,[a-z_,]+,instruction",
    "messages": "aircraft,t_s,routes_sent,routes_lost,reports_lost",
} | dict.fromkeys(("plan", "trajectories", "flown", "commanded"), rf"{_TRACKS}(,rules)?")
# Of their trajectory.run.
_RUN_SHA256 = "3a51627717d3abeb8d87e1ada39bf9822a644f02344ba79298df39b56960a506"


def upgrade(name: str, record: Record) -> Record:
    """The contents of that JSON file, as today's release would have written them."""
    record = record | {key: x for key, x in _MISSING.get(name, {}).items() if key not in record}
    if isinstance(scenario := record.get("scenario"), dict):
        record["scenario"] = {"min_altitude_ft": "none"} | scenario
    if isinstance(record.get("options"), dict):
        record["options"] = without_secrets(record["options"])
    return record


def files_of(folder: Path, kind: str) -> list[str]:
    """Of a folder without a list: those that are as its record says."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, csv.Error):
        if kind == "report":
            return _of_a_report(folder, (folder / "report.html").read_text())
        if kind == "data":
            return ["trajectory.run"] * (_sha256(folder / "trajectory.run") == _RUN_SHA256)
        if kind == "bench" and re.match("processor .*, minsep ", (folder / "bench.md").read_text()):
            return ["bench.md", "runs.csv"]
        record = json.loads((folder / _RECORDS[kind]).read_text())
        names = [_RECORDS[kind], *_named_by(folder, kind, record)]
        return [name for name in names[kind == "solves" :] if _is_a_table(folder / name)]
    return []


def _named_by(folder: Path, kind: str, record: Record) -> list[str]:
    if kind == "solves":
        return [f"{n + 1:05d}/trajectory.dat" for n in range(record["solves"])]
    if kind == "study":
        sha256 = _sha256(folder / "runs.csv")
        is_same = record["fingerprint"] and sha256 == record.get("runs_sha256")
        return ["aggregates.csv", *["runs.csv"] * (is_same or "runs_sha256" not in record)]
    if kind == "reproduce":
        tables = "table1", "table2", "time_window"
        names = [f"instances/aircraft{s['aircraft']}-seed{s['seed']}.csv" for s in record["seeds"]]
        names += [f"{name}.{kind}" for name in tables for kind in ("csv", "tex")]
        names += [f"published/{name}.csv" for name in tables]
        names += [f"comparison/{path.name}" for path in folder.glob("comparison/*.csv")]
        for run in (run for name in tables for run in folder.glob(f"runs/{name}-*")):
            names += [f"runs/{run.name}/{name}" for name in files_of(run, "result")]
        return [*names, "runs.csv", "skipped.csv", "comparison.md", "figures/causes.svg"]
    if kind == "simulation":
        costs = {"flown.csv": record["objective_nm"], "commanded.csv": record["commanded_nm"]}
        return ["messages.csv", *_deviating(folder, costs)]
    deviation_nm = (record.get("resolved") or record)["objective_nm"]
    names = _deviating(folder, {"trajectories.csv": deviation_nm})
    with contextlib.suppress(OSError, KeyError, TypeError, ValueError):
        names += ["score.json", "flown.csv"] * ("ours" in json.loads(_text(folder / "score.json")))
    is_kept = (record.get("model") or {}).get("statements") == _text(folder / "statements.mod")
    return [*names, "manoeuvres.csv", *["statements.mod"] * is_kept]


def _deviating(folder: Path, deviations_nm: Record) -> list[str]:
    """These tracks and their plan, unless they are not so far apart as the record says."""
    for name, said_nm in deviations_nm.items():
        both = (csv.DictReader(_text(folder / n).splitlines()) for n in ("plan.csv", name))
        pairs = zip(*both, strict=False)
        nm = sum(abs(float(a[k]) - float(b[k])) for a, b in pairs for k in ("x_nm", "y_nm"))
        if said_nm is not None and abs(nm - said_nm) > 1e-6 * (1 + said_nm):
            return []
    return ["plan.csv", *deviations_nm]


def _is_a_table(path: Path) -> bool:
    """If it is a CSV file: with our columns, and a cell under each."""
    if path.suffix != ".csv" or not (rows := list(csv.reader(_text(path).splitlines()))):
        return True
    is_ours = re.fullmatch(_HEADERS.get(path.stem, r"[\w,.% ()]+"), ",".join(rows[0]))
    return bool(is_ours) and all(len(row) == len(rows[0]) for row in rows)


def _of_a_report(folder: Path, page: str) -> list[str]:
    """The page holds each figure's drawing."""
    if not re.fullmatch(r"(?s)<!doctype html>.{0,1000}<title>minsep: .*</html>\n", page):
        return []
    drawn = [
        path.stem
        for path in folder.glob("figures/*.svg")
        if re.sub(r'(?s)^.*?(?=<svg)|(?<=<g) id="[\w.]+"(?=>)', "", _text(path)) in page
        and re.search(r"<svg", _text(path))
    ]
    names = (f"figures/{name}.{kind}" for name in drawn for kind in ("svg", "png", "pdf"))
    return ["report.html", *(name for name in names if name != "figures/causes.svg")]


def _text(path: Path) -> str:
    return path.read_text(errors="replace") if path.is_file() else ""


def _sha256(path: Path) -> str:
    return hashlib.sha256(_text(path).encode()).hexdigest()
