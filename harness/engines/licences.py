"""What a vendor's complaint about its licence means for the user."""

import re

from harness.errors import LicenceInUse, SetupError

OR_EMBEDDED = "or use --engine embedded"
_ACTIVATE = "`python -m amplpy.modules activate UUID`"

_IN_USE = r"single-use licen|use limit \(\d+\) exceeded|too many sessions"
_NO_SEAT = r"no licenses available for"  # from AMPL's licence server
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


def gurobi_refusal(said: str) -> SetupError:
    return _refusal("Gurobi", said, _GUROBI)


def ampl_failure(texts: list[str]) -> SetupError:
    return _refusal("AMPL", " ".join(texts), _AMPL)


def _refusal(who: str, said: str, advice: dict[str, str]) -> SetupError:
    said = " ".join(said.split())
    if re.search(_IN_USE, said, re.IGNORECASE):
        return LicenceInUse(
            "another program is using the Gurobi licence; run this again when it has ended, or "
            f"use --solver highs. {who} said: {said}"
        )
    if re.search(_NO_SEAT, said, re.IGNORECASE):
        return LicenceInUse(
            f"every seat of the licence is taken; run this again when one is free, {OR_EMBEDDED}. "
            f"{who} said: {said}"
        )
    for sign, sentence in advice.items():
        if re.search(sign, said, re.IGNORECASE):
            return SetupError(f"{sentence}. {who} said: {said}")
    return SetupError(f"{who} failed: {said}")
