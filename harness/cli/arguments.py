"""The commands and their flags. Nothing heavy is imported, so that --help is prompt."""

import argparse
import tomllib
from pathlib import Path
from typing import Any, NoReturn

from harness import __version__, strategies
from harness.options import ENGINES, FILTERS, FORMULATIONS, ORDERS, SOLVERS, Options
from harness.support.credentials import scrubbed
from harness.traffic.settings import RULES, USUAL_FLOOR_FT

_DEFAULT = Options()
_EPILOG = (
    "exit status: 0 conflict-free, 1 not conflict-free, 2 bad input or set-up, 130 interrupted"
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """It repeats the words that it does not know, which may hold a licence's secret."""
        super().error(scrubbed(message))


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="minsep",
        description="Centralized and distributed air traffic control by mixed integer programs.",
        epilog=_EPILOG,
    )
    top.add_argument("--version", action="version", version=f"minsep {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        # A flag that is not given is absent, so that a file's value or the default applies.
        added = commands.add_parser(
            name,
            help=text,
            description=text,
            argument_default=argparse.SUPPRESS,
            allow_abbrev=False,
        )
        added.add_argument("-v", "--verbose", action="count", help="log the work; -vv logs more")
        return added

    c = command("reproduce", "run the paper's experiments, and compare; run it again to resume")
    c.add_argument("--out", type=Path, default=Path("results"), metavar="DIR", help="(results)")
    c.add_argument(
        "--restart", action="store_true", default=False, help="discard an unfinished run in DIR"
    )
    _solver_flags(c)

    c = command("diff", "the tables beside the paper's, and the verdicts; or beside another run's")
    c.add_argument("folder", type=Path, metavar="DIR", help="from minsep reproduce")
    c.add_argument("other", type=Path, nargs="?", default=None, metavar="OTHER")

    c = command("generate", "write random traffic")
    c.add_argument("--aircraft", type=int, default=30, metavar="N", help="(30)")
    c.add_argument("--seed", type=int, default=0, help="(0)")
    c.add_argument(
        "--pattern",
        choices=("box", "field", "drones"),
        default="box",
        help="the paper's square, entered at its edges (default); a field that grows with N; "
        "or deliveries across a city that does",
    )
    c.add_argument("--out", type=Path, default=None, metavar="FILE", help="(standard output)")

    c = command("conflicts", "list a plan's conflicts: who, when, how long, how close")
    _traffic_flags(c)
    c.add_argument("--json", action="store_true", default=False, help="a list of encounters")

    c = command("solve", "resolve a plan's conflicts, and write a result folder")
    _traffic_flags(c)
    c.add_argument("--out", type=Path, required=True, metavar="DIR")
    _freedom_flags(c)
    c.add_argument(
        "--keep-data",
        action="store_true",
        default=False,
        help="keep each trajectory.dat, under DIR/data",
    )
    _model_flag(c)
    _strategy_flags(c)
    _solver_flags(c)

    c = command("data", "write Figure 1 as printed, and a plan as its data, to run without minsep")
    _traffic_flags(c)
    c.add_argument("--out", type=Path, required=True, metavar="DIR")
    _model_flag(c)
    _parameter_flag(c)

    c = command("score", "judge somebody's flown tracks, beside our answer and bound for the plan")
    _traffic_flags(c)
    c.add_argument(
        "--flown",
        type=Path,
        nargs="+",
        action="extend",
        required=True,
        metavar="FILE",
        help="the tracks to judge",
    )
    c.add_argument(
        "--flown-column",
        type=_key_and_value,
        action="append",
        default=[],
        metavar="ROLE=NAME",
        help="as --column, for those",
    )
    c.add_argument("--json", action="store_true", default=False, help="instead of the table")
    c.add_argument("--out", type=Path, default=None, metavar="DIR", help="keep both, for a report")
    _freedom_flags(c)
    _strategy_flags(c)
    _solver_flags(c)

    c = command("simulate", "fly a strategy in a closed loop, with wind, noise and lost messages")
    _traffic_flags(c)
    c.add_argument("--out", type=Path, required=True, metavar="DIR")
    _simulation_flags(c)
    _freedom_flags(c)
    _model_flag(c)
    _strategy_flags(c)
    _solver_flags(c)

    c = command("verify", "check a result again, from its files alone")
    c.add_argument("folder", type=Path, metavar="DIR")

    c = command("study", "run a grid of instances and strategies; run it again to resume")
    c.add_argument("experiment", type=Path, metavar="EXPERIMENT.toml")
    c.add_argument("--out", type=Path, required=True, metavar="DIR")
    c.add_argument("--scheduler", default=None, metavar="ADDRESS", help="of a Dask cluster")
    c.add_argument("--restart", action="store_true", default=False, help="discard the runs in DIR")
    c.add_argument(
        "--keep-results",
        action="store_true",
        default=False,
        help="keep each run's result folder, under DIR/results",
    )
    _parameter_flag(c)
    _model_flag(c)
    _solver_flags(c)

    c = command("report", "write DIR/report.html and DIR/figures, for any folder that minsep wrote")
    c.add_argument("folder", type=Path, metavar="DIR")

    for c in (
        command("export", "write a result as GeoJSON and as BlueSky scenarios, into DIR"),
        command("fly", "fly a result's plan and resolution in the BlueSky simulator"),
    ):
        c.add_argument("folder", type=Path, metavar="DIR")
        c.add_argument(
            "--origin",
            type=float,
            nargs=2,
            default=None,
            metavar=("LAT", "LON"),
            help="where x = y = 0 lies, for tracks that have no latitude (0 0)",
        )
        c.add_argument(
            "--separation",
            dest="separation_nm",
            type=_measure,
            metavar="NM",
            help="that BlueSky is to check (the result's own)",
        )
    c.add_argument(
        "--resolve",
        choices=["mvp"],
        default=None,
        help="fly the plan under BlueSky's own resolver instead, for `minsep score`",
    )
    c.add_argument("--out", type=Path, default=None, metavar="FILE", help="for those tracks")

    c = command("bench", "time formulations, solvers, strategies and fleet sizes")
    c.add_argument("--out", type=Path, default=Path("out/bench"), metavar="DIR", help="(out/bench)")
    c.add_argument(
        "--only",
        nargs="+",
        default=None,
        metavar="PART",
        help="of: formulations, strategies, tail, reference, model, real, replans, scale, drones, "
        "crowds, simulation",
    )
    c.add_argument(
        "--cap",
        type=float,
        default=20.0,
        metavar="S",
        help="on each run of the formulations part (20)",
    )

    command("doctor", "solve a known case on each engine and solver found")
    return top


def _traffic_flags(c: argparse.ArgumentParser) -> None:
    c.add_argument(
        "files",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="tracks or recordings, which make one traffic; or acrp-lib, TD or a scenario.toml",
    )
    add = c.add_argument_group("traffic and rules").add_argument
    add("--from", dest="start", metavar="TIME", help="11:30, 2018-08-01T11:30 or seconds")
    add("--to", dest="end", metavar="TIME")
    add(
        "--area",
        type=float,
        nargs=4,
        metavar=("SOUTH", "WEST", "NORTH", "EAST"),
        help="keep what flies within these latitudes and longitudes, in degrees",
    )
    add("--level", metavar="FL", help="put every aircraft on this flight level")
    add("--encoding", metavar="NAME", help="of a file in a legacy code page (cp1252)")
    add(
        "--column",
        dest="columns",
        type=_key_and_value,
        action="append",
        metavar="ROLE=NAME",
        help="the column of name, time, latitude, longitude, x, y, altitude, or a snapshot's "
        "speed, track or vertical_rate, with its unit where needed: altitude=alt:m; "
        "may be repeated",
    )
    add(
        "--clean",
        action=argparse.BooleanOptionalAction,
        help="set aside what a recording cannot have flown, and smooth its jitter (recordings)",
    )
    add(
        "--rules",
        choices=RULES,
        help="(those of the file's column rules; drone for drone logs; else real)",
    )
    add(
        "--separation",
        dest="separation_nm",
        type=_measure,
        metavar="NM",
        help="in n.m., or with a unit such as 50m (5; drones 50m)",
    )
    add(
        "--vertical",
        dest="vertical_ft",
        type=_measure,
        metavar="HEIGHT",
        help="the vertical separation, in ft or such as 15m (1000, less 250 of wobble; drones 15m)",
    )
    add("--step", dest="step_s", type=float, metavar="SECONDS", help="of time (15; drones 2)")
    add(
        "--cone",
        dest="cone_deg",
        type=float,
        metavar="DEG",
        help="to either side (paper 45, real 30)",
    )
    add("--min-speed-factor", type=float, metavar="F", help="real rules: of planned speed (0.94)")
    add("--max-speed-factor", type=float, metavar="F", help="(1.03; drones 1.2)")
    add("--turn-rate", dest="turn_deg_s", type=float, metavar="DEG_S", help="real rules (1)")
    add(
        "--max-acceleration",
        dest="max_acceleration_m_s2",
        type=float,
        metavar="M_S2",
        help="drone rules: of the offset from plan (3)",
    )


def _simulation_flags(c: argparse.ArgumentParser) -> None:
    add = c.add_argument_group("errors, and how the planners meet them").add_argument
    add("--seed", type=int, metavar="N", help="of the errors (0)")
    for flag, key, metavar, text in (
        ("wind-error", "wind_error_kt", "KT", "the standard deviation of speed, or as 1m/s (0)"),
        ("position-error", "position_error_nm", "LENGTH", "that of a reported position (0)"),
        ("message-loss", "message_loss", "SHARE", "the chance that a message is lost, 0 to 1 (0)"),
        ("delay", "delay_s", "SECONDS", "from sending a message to its arrival (0)"),
        ("look-ahead", "look_ahead_s", "SECONDS", "within which conflicts are seen (20 steps)"),
        ("margin", "margin_nm", "LENGTH", "that plans keep beyond the separation, or as 5m (0)"),
    ):
        add(f"--{flag}", dest=key, type=_measure, metavar=metavar, help=text)
    add("--at-once", action="store_true", help="aircraft decide in the same instant, not in turn")
    add("--open-loop", action="store_true", help="plan once at the start, and never again")
    add("--on-board", action="store_true", help="each aircraft runs your own strategy for itself")


def _freedom_flags(c: argparse.ArgumentParser) -> None:
    c.add_argument("--objective", help="deviation (default), time, fuel or fewest-changes")
    c.add_argument(
        "--level-changes",
        action=argparse.BooleanOptionalAction,
        help="let aircraft climb and descend",
    )
    c.add_argument(
        "--min-altitude",
        dest="min_altitude_ft",
        type=_measure,
        metavar="FT",
        help=f"of level changes: 5000, 40m, plan or none (with altitudes {USUAL_FLOOR_FT:,.0f}, "
        "and plan for drones)",
    )
    c.add_argument(
        "--clearances",
        action=argparse.BooleanOptionalAction,
        help="real rules: few, straight legs and whole levels, as a controller would give",
    )


def _model_flag(c: argparse.ArgumentParser) -> None:
    c.add_argument(
        "--model",
        type=Path,
        action="append",
        metavar="FILE",
        help="your own AMPL statements or .dat file, read after trajectory.mod; may be repeated",
    )


def _parameter_flag(c: argparse.ArgumentParser) -> None:
    c.add_argument(
        "--parameter",
        dest="parameters",
        type=_parameter,
        action="append",
        metavar="KEY=VALUE",
        help="for a strategy of your own, which reads sky.parameters[KEY]; may be repeated",
    )


def _strategy_flags(c: argparse.ArgumentParser) -> None:
    _parameter_flag(c)
    add = c.add_argument_group("strategy").add_argument
    add(
        "--strategy",
        default="centralized",
        help=f"{', '.join(strategies.names())}, or FILE.py (centralized)",
    )
    add(
        "--window",
        type=_window,
        metavar="W",
        help=f"a radius in steps, or auto ({_DEFAULT.window})",
    )
    add("--filter", choices=FILTERS, help=f"of the aircraft in a window ({_DEFAULT.filter})")
    add("--strict-window", action="store_true", help="do not widen a window that has no solution")
    add(
        "--radius",
        dest="radius_nm",
        type=_measure,
        metavar="NM",
        help=f"of detection, in n.m. or such as 300m ({_DEFAULT.radius_nm:g}; drones 250m)",
    )
    add(
        "--order",
        choices=ORDERS,
        help="of active aircraft (most-conflicts; listed within a radius)",
    )
    add("--order-seed", type=int, metavar="N", help="for --order random (0)")
    add(
        "--replan-nodes",
        type=int,
        metavar="N",
        help=f"of search for one aircraft's replan; 0 for no limit ({_DEFAULT.replan_nodes})",
    )


def _solver_flags(c: argparse.ArgumentParser) -> None:
    add = c.add_argument_group("solver").add_argument
    add("--engine", choices=("auto", *ENGINES), help="(auto: AMPL if fully licensed)")
    add("--solver", choices=(*SOLVERS, "auto"), help="(highs; auto: Gurobi if fully licensed)")
    add(
        "--solver-option",
        dest="solver_options",
        type=_key_and_value,
        action="append",
        metavar="KEY=VALUE",
        help="passed to the solver; may be repeated",
    )
    add(
        "--break-ties",
        action=argparse.BooleanOptionalAction,
        help="among equally cheap answers, by a rule that is the same for every solver",
    )
    add("--formulation", choices=FORMULATIONS, help="(tight; paper is Figure 1 as printed)")
    add(
        "--time-limit",
        dest="time_limit_s",
        type=float,
        metavar="S",
        help=f"of one whole run; inf for none ({_DEFAULT.time_limit_s:g}; "
        "none in reproduce and simulate)",
    )
    add("--gap", type=float, help=f"relative, within which an answer is optimal ({_DEFAULT.gap:g})")
    add("--jobs", type=int, metavar="N", help=f"cores to use ({_DEFAULT.jobs} here)")


def _key_and_value(text: str) -> tuple[str, str]:
    key, _, value = text.partition("=")
    if not (key and value):
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE")
    return key, value


def _parameter(text: str) -> tuple[str, Any]:
    """The value is read as an experiment file's would be; but text needs no quotes."""
    key, value = _key_and_value(text)
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def _window(text: str) -> Any:
    if text != "auto" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is neither a whole number of steps nor auto")
    return text if text == "auto" else int(text)


def _measure(text: str) -> float | str:
    """One with a unit stays text, as it would be in a scenario file."""
    try:
        return float(text)
    except ValueError:
        return text
