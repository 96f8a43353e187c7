"""`minsep data`: the paper's trajectory.mod and trajectory.dat, to run without minsep."""

import warnings
from pathlib import Path

from harness import verifier
from harness.engines.model import DAT, MOD
from harness.errors import InputError, InputWarning
from harness.formats.model_file import figure1_alone, read_model
from harness.milp.data.figure1 import render
from harness.milp.inseparable import starts_too_close
from harness.milp.printed import printed_tables, require_printable
from harness.milp.problem import Problem
from harness.milp.whole import require_honoured
from harness.support import assets, outputs
from harness.support.files import write_files
from harness.support.stop import Stop
from harness.traffic.scenario import Scenario


def write(scenario: Scenario, out: Path, statements: Path | None) -> None:
    verifier.require_one_plane(scenario)
    require_printable(scenario, "what `minsep data` writes", "`minsep solve`")
    if (model := read_model(statements)).is_own:
        require_honoured(model, scenario, "paper")
    if model.edits:
        text = f"{MOD} has been edited, so what is written is not Figure 1 as printed"
        warnings.warn(text, InputWarning, stacklevel=2)
    problem = Problem.whole(scenario)
    _require_every_conflict_modelled(problem)
    data = render(problem, printed_tables(problem, Stop()), figure1_alone=True)
    files = {
        out / MOD: figure1_alone(model),
        out / "trajectory.run": (assets.TEMPLATES / "trajectory.run").read_text(),
    }
    for path, text in files.items():  # they are there to be edited
        if path.is_file() and path.read_bytes() != text.encode():
            raise InputError(f"{path}: it differs from what would replace it; choose another --out")
    outputs.require_ours([out / DAT])
    write_files(files | {out / DAT: f"# Written by minsep\n{model.files(data)[DAT]}"})


def _require_every_conflict_modelled(problem: Problem) -> None:
    """Or a solver would call routes optimal that still have a conflict."""
    scenario, plan = problem.scenario, problem.plan
    for conflict in problem.rulebook.conflicts(plan.points):
        if starts_too_close(problem, conflict):
            first, second = conflict.names(scenario)
            raise InputError(
                f"{first} and {second} are too close at {plan.clock(plan.time_s(conflict.first))}, "
                "where neither may move, so Figure 1 has no answer; try `minsep solve`"
            )
    for loss in verifier.as_planned(scenario):
        if loss.is_of_reading:
            raise InputError(f"Figure 1 would lack a conflict: {loss.describe(plan)}")
