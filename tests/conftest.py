import gc
from collections import Counter
from typing import NamedTuple

import pytest
from hypothesis import settings

from harness import runner
from harness.cli.main import main
from harness.paper import comparison, reproduce, schedule

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a test marked every(n), `make test` runs every nth case and `make test-rest` the rest."""
    seen = Counter()
    for item in items:
        if every := item.get_closest_marker("every"):
            if seen[item.function] % every.args[0]:
                item.add_marker("rest")
            seen[item.function] += 1
    gc.freeze()  # the libraries are loaded, and no collection need look through them again


class Ran(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def minsep(capsys):
    """The command line, in this process."""

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return Ran(status, *capsys.readouterr())

    return run


@pytest.fixture
def impatient(monkeypatch):
    """A search with no hope of a proof ends soon, after the same work on every machine."""
    monkeypatch.setattr(runner, "QUIET_S", 0.3)


@pytest.fixture
def small(monkeypatch):
    """Small tables, and the time limit of each run."""
    specs, run, limits = schedule.read_specs(), runner.run, []
    for spec in specs.values():
        spec |= {"aircraft": [10], "min_conflicts": [2], "instances": 1}

    def noting(scenario, strategy, options, *rest, **more):
        limits.append(options.time_limit_s)
        return run(scenario, strategy, options, *rest, **more)

    monkeypatch.setattr(reproduce, "read_specs", lambda: specs)
    monkeypatch.setattr(runner, "run", noting)
    monkeypatch.setattr(comparison, "comparison", lambda out, found: {})
    monkeypatch.setattr("harness.report.write_report", lambda out, **_: out)
    return limits
