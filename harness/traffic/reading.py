"""What was read to make a scenario, and what was set aside: for the user, and for the summary."""

from __future__ import annotations

import json
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from harness.errors import InputWarning
from harness.support.markdown import counted, first_few

if TYPE_CHECKING:
    from harness.traffic.scenario import Scenario
    from harness.verifier import Loss


@dataclass
class Reading:
    """The readers fill it in as they go."""

    # Of the files that were read in one way: their format, each role's column, and their rows.
    inputs: list[dict[str, Any]] = field(default_factory=list)
    set_aside: dict[str, int] = field(default_factory=dict)  # rows, by reason
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    off_plan: list[dict[str, Any]] = field(default_factory=list)  # each flight's worst good row
    # The rest is not stored with a result.
    paths: list[Path] = field(default_factory=list)  # never to be overwritten
    no_common_datum: str | None = None  # why the heights that the files have are not used

    # A reader whose plan may differ from its files' rows overrides these four.

    def finished(self, scenario: Scenario) -> Scenario:
        """Once it has all its settings."""
        return scenario

    def conflicts(self, scenario: Scenario) -> list[Loss] | None:
        """If they are not simply the plan's."""
        return None

    def lost(self, scenario: Scenario) -> list[Loss]:
        """Those of them that the plan has not."""
        return []

    def require_one_plane(self, scenario: Scenario, who_needs: str) -> None:
        """Raise InputError if the traffic is too wide for one."""

    def add(self, file: str, format: str, columns: dict[str, str], rows: int) -> None:
        for one in self.inputs:
            if (one["format"], one["columns"]) == (format, columns):
                return one.update(files=[*one["files"], file], rows=one["rows"] + rows)
        self.inputs.append({"files": [file], "format": format, "columns": columns, "rows": rows})

    def warn(self, text: str) -> None:
        self.warnings.append(text)
        warnings.warn(text, InputWarning, stacklevel=2)

    def __str__(self) -> str:
        """Without the warnings, which were given as they arose."""
        lines = []
        for files, format, columns, rows in map(dict.values, self.inputs):
            lines.append(f"read {first_few(files, 3)}: {format}, {counted(rows, 'row')}")
            lines.append("  " + ", ".join(f"{role}: {name}" for role, name in columns.items()))
        if self.set_aside:
            reasons = (f"{rows:,} {reason}" for reason, rows in self.set_aside.items())
            lines.append(f"  set aside: {'; '.join(reasons)}")
        return "\n".join(lines + [f"  {note}" for note in self.notes])

    def as_dict(self) -> dict[str, Any]:
        """A file that was given by its absolute path is stored by its name."""
        keys = "inputs", "set_aside", "notes", "warnings", "off_plan"
        text = json.dumps({key: getattr(self, key) for key in keys})
        for path in self.paths:
            text = text.replace(json.dumps(str(path))[1:-1], json.dumps(path.name)[1:-1])
        return dict(json.loads(text))
