"""What the user gave on the command line, as the library takes it."""

import sys
from argparse import Namespace
from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import harness
from harness.options import Options
from harness.traffic.scenario import SETTINGS, Scenario


def flags(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names if hasattr(arguments, name)}


def options(arguments: Namespace) -> dict[str, Any]:
    found = flags(arguments, (f.name for f in fields(Options) if f.name != "keep_data"))
    found |= {key: dict(found[key]) for key in ("solver_options", "parameters") if key in found}
    Options(**found)  # fails now, not after reading the traffic
    return found


def scenario(arguments: Namespace) -> Scenario:
    keywords = flags(arguments, ("start", "end", "area", "level", "encoding", "clean", *SETTINGS))
    columns = dict(getattr(arguments, "columns", ()))
    found = harness.read(arguments.files, columns=columns, **keywords)
    print(found.reading, file=sys.stderr)
    return found
