"""The vendors' packages, and what a complaint about a licence means for the user."""

import re
from typing import Literal

from harness.errors import LicenceInUse, SetupError

PACKAGES = {"highs": "highspy", "cbc": "cylp", "gurobi": "gurobipy"}  # of the embedded engine
FAULTY_HIGHS = "1.14."  # it calls wrong answers optimal on models with a big-M
OR_EMBEDDED = "or use --engine embedded"
_ACTIVATE = "`python -m amplpy.modules activate UUID`"

_IN_USE = {
    r"single-use licen|use limit \(\d+\) exceeded|too many sessions": "another program is using "
    "the Gurobi licence; run this again when it has ended, or use --solver highs",
    "no licenses available for": "every seat of the licence is taken; run this again when one is "
    f"free, {OR_EMBEDDED}",
}
_GUROBI = {
    r"licen[cs]e is for version|not valid for gurobi version": "the Gurobi licence is for an older "
    "Gurobi; install that one, as in `make gurobi GUROBI=12`, or use --solver highs",
    r"licen[cs]e (has )?expired": "the Gurobi licence has expired; point GRB_LICENSE_FILE at a "
    "current one, or use --solver highs",
    "": "Gurobi found no usable licence; point GRB_LICENSE_FILE at one, or use --solver highs",
}
_AMPL = {
    "a demo license": "this model is too large for AMPL's demo licence; activate the free "
    f"Community Edition with {_ACTIVATE}, {OR_EMBEDDED}",
    "lease expired": f"AMPL's licence could not be renewed; go online, {OR_EMBEDDED}",
    "licen": f"a licence is missing; run {_ACTIVATE}, {OR_EMBEDDED}",
}


def refusal(who: Literal["AMPL", "Gurobi"], *texts: str) -> SetupError:
    said = " ".join(" ".join(texts).split())
    for sign, sentence in (_IN_USE | {"AMPL": _AMPL, "Gurobi": _GUROBI}[who]).items():
        if re.search(sign, said, re.IGNORECASE):
            kind = LicenceInUse if sign in _IN_USE else SetupError
            return kind(f"{sentence}. {who} said: {said}")
    return SetupError(f"{who} failed: {said}")
