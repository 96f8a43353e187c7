"""The command line's flags, made from the declarations; and what was given, for the library."""

import argparse
import contextlib
import sys
import tomllib
from argparse import ArgumentParser, Namespace
from collections import defaultdict
from collections.abc import Container, Iterable
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import harness
from harness import seams, strategies
from harness.options import Options, ReadOptions
from harness.support.credentials import scrubbed
from harness.support.declared import About, declared
from harness.support.markdown import in_words
from harness.traffic.scenario import SETTINGS, Scenario
from harness.traffic.settings import Rules, all_rules

TRAFFIC, SOLVING = ("reading", "rules"), ("freedom", "parameters", "strategy", "solver")
_EPILOG = "exit status: 0 conflict-free, 1 not, 2 bad input or set-up, 130 interrupted"


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """It repeats the words that it does not know, which may hold a licence's secret."""
        super().error(scrubbed(message))


def parser(only: Container[str] | None = None) -> ArgumentParser:
    """With the flags of `only` these commands, or of all."""
    about = "Centralized and distributed air traffic control by mixed integer programs."
    top = _Parser(prog="minsep", description=about, epilog=_EPILOG)
    top.add_argument("--version", action="version", version=f"minsep {harness.__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    # A flag that is not given is absent, so that a file's value or the default applies.
    usual: Any = {"argument_default": argparse.SUPPRESS, "allow_abbrev": False}
    for name, kind in seams.table("RUNS").items():
        c = commands.add_parser(name, help=kind.help, description=kind.help, **usual)
        c.add_argument("-v", "--verbose", action="count", help="log the work; -vv logs more")
        if only is None or name in only:
            seams.load(f"{kind.command}_flags")(c)
    return top


def add_flags(c: ArgumentParser, *groups: str, more: tuple[type, ...] = ()) -> None:
    """Those of these groups of options. The group `reading` brings the files with it."""
    into = {group: c.add_argument_group(group).add_argument for group in groups}
    if "reading" in groups:
        c.add_argument("files", type=Path, nargs="+", metavar="FILE", help="tracks, or a scenario")
        text = f"{', '.join(seams.table('RULES'))} (the file's own; else real)"
        into["rules"]("--rules", metavar="NAME", help=text)
    if "strategy" in groups:
        text = f"{', '.join(strategies.names())}, or FILE.py (centralized)"
        into["strategy"]("--strategy", default="centralized", help=text)
    known = declarations(*more, ReadOptions, *all_rules(), Scenario, Options)
    for key, (about, usual) in known.items():
        if about.flag and about.group in groups:
            flag, *names = about.flag.split()
            text = about.meaning + f" ({usual})" * bool(usual)
            into[about.group](flag, dest=key, help=text, **_how_given(key, about, names))


def declarations(*kinds: type) -> dict[str, tuple[About, str]]:
    """Each key's first, with its default in words. A set of rules may have its own."""
    found, defaults = dict[str, About](), defaultdict[str, dict[str, str]](dict)
    for kind in kinds:
        for key, about in declared(kind).items():
            found.setdefault(key, about)
            whose = f"{kind.name}: " if issubclass(kind, Rules) and defaults[key] else ""
            defaults[key].setdefault(about.shown_default, whose + about.shown_default)
    return {key: (about, "; ".join(defaults[key].values())) for key, about in found.items()}


def _how_given(key: str, about: About, names: list[str]) -> dict[str, Any]:
    if not names:
        return {"action": argparse.BooleanOptionalAction}
    if len(names) > 1:
        return {"type": float, "nargs": len(names), "metavar": tuple(names)}
    if about.default in ({}, ()):
        kind = Path if about.default == () else partial(key_and_value, is_typed=key == "parameters")
        return {"type": kind, "action": "append", "metavar": names[0]}
    return {"type": number if about.span else str, "metavar": names[0]}


def key_and_value(text: str, is_typed: bool = False) -> tuple[str, Any]:
    """A typed value is read as an experiment file's would be; but text needs no quotes."""
    key, _, value = text.partition("=")
    if not (key and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE")
    with contextlib.suppress(tomllib.TOMLDecodeError):
        return key, tomllib.loads(f"value = {value}")["value"] if is_typed else value
    return key, value


def number(text: str) -> float | str:
    """One with a unit stays text, as it would be in a scenario file."""
    with contextlib.suppress(ValueError):
        return int(text) if text.isdecimal() else float(text)
    return text


def given(arguments: Namespace, keys: Iterable[str]) -> dict[str, Any]:
    found = {key: getattr(arguments, key) for key in keys if hasattr(arguments, key)}
    tables = found.keys() & {"columns", "solver_options", "parameters"}
    return found | {key: dict(found[key]) for key in tables}


def given_options(arguments: Namespace) -> dict[str, Any]:
    found = given(arguments, declared(Options))
    Options(**found)  # fails now, not after reading the traffic
    heeded = strategies.HEEDS.get(getattr(arguments, "strategy", ""), found)
    for key in (key for key in found if key not in heeded):
        if others := [name for name, keys in strategies.HEEDS.items() if key in keys]:
            flag = declared(Options)[key].flag.split()[0]
            cause = f"{flag} is for {in_words(others)}, and has no effect here"
            print(f"warning: {cause}", file=sys.stderr)
    return found


def given_scenario(arguments: Namespace) -> Scenario:
    found = harness.read(arguments.files, **given(arguments, (*declared(ReadOptions), *SETTINGS)))
    print(found.reading, file=sys.stderr)
    return found
