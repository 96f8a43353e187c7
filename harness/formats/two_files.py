"""`minsep data`: the paper's trajectory.mod and trajectory.dat, to run without minsep."""

import warnings

from harness import verifier
from harness.engines.choice import try_out
from harness.engines.model import DAT, MOD
from harness.errors import InputError, InputWarning, NotTranslated
from harness.formats.model_file import figure1_alone, read_model
from harness.milp.data.figure1 import render
from harness.milp.printed import printed_tables, require_printable
from harness.milp.problem import Problem
from harness.milp.search import starts_too_close
from harness.milp.whole import require_honoured
from harness.options import Options
from harness.support import assets
from harness.support.stop import Stop
from harness.traffic.scenario import Scenario
from harness.traffic.tracks import Tracks, escaped


def files(scenario: Scenario, options: Options) -> dict[str, str]:
    """With trajectory.run, and the rows.dat from which it labels its answer."""
    scenario.require_one_plane()
    require_printable(scenario, "what `minsep data` writes", "`minsep solve`")
    model, problem = read_model(options.model, options.parameters), Problem.whole(scenario)
    if undeclared := options.parameters.keys() - model.params:
        raise InputError(f"--parameter {min(undeclared)}: no statement of --model declares it")
    if model.is_own:
        require_honoured(model, scenario, "paper")
    if model.edits:
        text = f"{MOD} has been edited, so what is written is not Figure 1 as printed"
        warnings.warn(text, InputWarning, stacklevel=2)
    _require_every_conflict_modelled(problem)
    tables = printed_tables(problem, Stop(), every_cell=True)
    if model.is_own:
        try:
            try_out(options, render(problem, tables), model)
        except NotTranslated as error:  # AMPL itself may well take it
            warnings.warn(f"your model was not checked: {error}", InputWarning, stacklevel=2)
    return {
        MOD: figure1_alone(model),
        DAT: "# Written by minsep\n"
        + model.files(render(problem, tables, figure1_alone=True))[DAT],
        "trajectory.run": (assets.TEMPLATES / "trajectory.run").read_text(),
        "rows.dat": _rows(scenario.plan),
    }


def _rows(plan: Tracks) -> str:
    """Each cell's part of a line of CSV, as a string of AMPL."""
    frame = plan.frame().reindex(columns=["aircraft", "t_s", "altitude_ft"])
    frame["aircraft"] = frame["aircraft"].map(escaped)
    texts = frame.to_csv(header=False, index=False).replace("'", "''").splitlines()
    cells = zip(plan.aircraft, plan.step, texts, strict=True)
    lines = (f"  {p + 1} {t} '{text}'\n" for p, t, text in cells)
    return f"data;\nparam row :=\n{''.join(lines)};\nend;\n"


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
