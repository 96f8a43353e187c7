"""A function for each command; each returns the exit status and imports only what it needs."""

from harness.cli.commands.experiments import bench, diff, doctor, report, reproduce, study
from harness.cli.commands.one_scenario import (
    conflicts,
    data,
    generate,
    score,
    simulate,
    solve,
    verify,
)
from harness.extensions.export.commands import export, fly

__all__ = [
    "bench", "conflicts", "data", "diff", "doctor", "export", "fly", "generate", "report",
    "reproduce", "score", "simulate", "solve", "study", "verify",
]  # fmt: skip
