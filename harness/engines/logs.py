"""Follow a solver's best answer and bound in its log, which reads the same under both engines."""

import re
from pathlib import Path

from harness.engines.job import LOG

_NO_ANSWER = 1e49  # CBC's stand-in for infinity
_ROUNDING = 1e-5  # more than a log's digits can hide

_BEST, _BOUND = r"(?P<best>\S+?)", r"(?P<bound>\S+?)"
_LINES = {
    "highs": [rf"\d\.\d\d% +{_BOUND} +{_BEST} +(\S+%|inf|Large) "],
    "cbc": [
        rf" {_BEST} best solution, best possible {_BOUND} ",
        rf"Integer solution of {_BEST} found",
        rf"Partial search - best objective {_BEST} \(best possible {_BOUND}\)",
    ],
    "gurobi": [
        rf" {_BEST} +{_BOUND} +(\S+%|-) +\S+ +\d+s$",
        rf"Found heuristic solution: objective {_BEST}$",
        rf"Best objective {_BEST}, best bound {_BOUND},",
    ],
}


class Log:
    def __init__(self, folder: Path, solver: str) -> None:
        self.best: float | None = None
        self.bound = 0.0  # no cost is negative
        self._path, self._solver, self._read = folder / LOG, solver, 0
        self._path.write_bytes(b"")

    @property
    def safe_bound(self) -> float:
        return max(self.bound - _ROUNDING * (1 + self.bound), 0.0)

    def follow(self) -> bool:
        """Read the lines that are new; returns whether they told anything."""
        before = self.best, self.bound
        with self._path.open("rb") as file:
            file.seek(self._read)
            whole_lines = file.read().rpartition(b"\n")[0]
        self._read += len(whole_lines)
        for line in whole_lines.decode(errors="replace").splitlines():
            for pattern in _LINES[self._solver]:
                if match := re.search(pattern, line):
                    self._note(match.groupdict())
        return (self.best, self.bound) != before

    def _note(self, found: dict[str, str]) -> None:
        best, bound = (_number(found.get(key, "")) for key in ("best", "bound"))
        if best is not None and (self.best is None or best < self.best):
            self.best = best
        if bound is not None:
            self.bound = max(bound, 0.0)


def _number(text: str) -> float | None:
    try:
        value = float(text)
    except ValueError:
        return None
    return value if abs(value) < _NO_ANSWER else None
