"""A stand-in for amplpy and AMPL that really solves the model and data that it is given.

test_ampl.py holds its signatures to amplpy's. It is as strict as amplpy, AMPL's presolve and
the drivers are documented to be, and takes the harsher reading where they are silent.

It runs in workers, so the JSON in AMPL_DOUBLE says how it is to behave:
    demo          true for the demo licence's limit on size
    unlicensed    the drivers that have no licence
    generation_s  how long AMPL takes to generate a model
    refusal       an error that generating any model raises
    start_s       how long a driver takes to start, which its time limit does not cover
    highs         the version in HiGHS's driver
    process       true for a process in a group of its own, as AMPL is; it notes each signal
    hang          true for a solve that goes on, holding Python's lock as amplpy does
    journal       a file that gets a line for each start, and for each solve's options
"""

import ctypes
import importlib
import json
import os
import re
import subprocess
import time
from pathlib import Path

import numpy as np

from harness.engines.blocks import as_rows
from harness.engines.job import MILP_NODES, Job
from harness.engines.mathprog import translate
from harness.engines.model import Untranslatable

_MP = {"timelim", "outlev", "round"}
_BOUNDED = _MP | {"mipgap", "threads", "seed", "bestbound", "nodelim"}
KEYS = {
    "highs": _BOUNDED | {"mipgapabs"},
    "cbc": _MP | {"ratioGap", "allowableGap", "randomCbcSeed", "preprocess"},
    "gurobi": _BOUNDED | {"intfocus", "wls_secret"},
}
CODES = {
    "highs": {"optimal": 0, "infeasible": 200, "feasible": 402, "time_limit": 472},
    "cbc": {"optimal": 0, "infeasible": 200, "feasible": 400, "time_limit": 470},
    "gurobi": {"optimal": 0, "infeasible": 450, "feasible": 402, "time_limit": 472},
}
NODE_LIMIT = 408  # from HiGHS's driver, with a solution or without
PROCESS = 'trap "echo signal >> $1" INT; echo "process $$" >> $1; while :; do sleep 99 & wait; done'
DEMO_SIZE, FIXEPSMAX = 2000, 1e-5


def _setting(name, default=None):
    return json.loads(os.environ.get("AMPL_DOUBLE", "{}")).get(name, default)


def _note(line):
    if path := _setting("journal"):
        with open(path, "a") as journal:
            print(line, file=journal)


class AMPLException(Exception):
    def get_message(self):
        return self.args[0]

    def get_source_name(self):
        return self.args[1] if self.args[1:] else ""

    def get_line_number(self):
        return self.args[2]


class ErrorHandler:
    pass


class OutputHandler:
    pass


class DataFrame:
    def __init__(self, values):
        self._values = values

    def to_dict(self):
        if not self._values:
            raise ValueError("cannot convert to dictionary without an index")
        return {key: int(v) if v == int(v) else float(v) for key, v in self._values.items()}


class Variable:
    def __init__(self, values):
        self._values = values

    def num_instances(self):
        return len(self._values)

    def get_values(self, suffixes=None):
        return DataFrame(self._values)


def presolve(matrix):
    """Tighten bounds row by row: the worst miss of a row, and the narrowest range but zero."""
    column = np.repeat(np.arange(len(matrix.cost)), np.diff(matrix.start))
    row, value, count = matrix.index, matrix.value, len(matrix.row_lower)
    lower, upper = matrix.lower.clip(min=-1e6), matrix.upper.clip(max=1e6)
    for _ in range(10):
        ends = np.sort([value * lower[column], value * upper[column]], axis=0)
        least, most = (np.bincount(row, end, count) for end in ends)
        miss = np.maximum(least - matrix.row_upper, matrix.row_lower - most).max()
        fixed = lower[column] == upper[column]
        constant = np.bincount(row, ends[0] * fixed, count)
        # A row with one variable left is a bound on it. One that is at its limit fixes them all.
        alone = ~fixed & (np.bincount(row, ~fixed, count) == 1)[row]
        limits = np.array([matrix.row_lower, matrix.row_upper])[:, row] - constant[row]
        low, high = np.sort(limits[:, alone] / value[alone], axis=0)
        forced = column[(least == matrix.row_upper)[row] & (value > 0)]
        upper[forced] = lower[forced]
        np.maximum.at(lower, column[alone], np.minimum(low, upper[column[alone]]))
        np.minimum.at(upper, column[alone], np.maximum(high, lower[column[alone]]))
    return miss, (upper - lower)[upper > lower].min(initial=np.inf)


class AMPL:
    def __init__(self):
        _note("start")
        if _setting("process"):
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            subprocess.Popen(
                ["sh", "-c", PROCESS, "", _setting("journal")], process_group=0, **quiet
            )
        self._options = {"version": "AMPL Version 00000000 (a test double)", "presolve_eps": 0}
        self.reset()

    def reset(self):
        self._code, self._model, self._matrix, self._scalars = -1, None, None, {}
        self._message = ""

    def set_error_handler(self, error_handler):
        self._handler = error_handler

    def set_output_handler(self, output_handler):
        self._output = output_handler

    def get_option(self, name):
        return self._options[name]

    def set_option(self, name, value):
        self._options[name] = value

    def read(self, filename):
        if self._model:
            self._handler.error(AMPLException("CELLS is already defined"))
        self._model = Path(filename)

    def read_data(self, filename):
        self._data = Path(filename)

    def eval(self, statements):
        assert statements == "check;"

    def _generate(self):
        if refusal := _setting("refusal"):
            raise RuntimeError(refusal)
        if self._matrix is None:
            time.sleep(_setting("generation_s", 0))
            try:
                self._matrix = translate(self._model, self._data, with_constraints=True)
            except Untranslatable as error:
                said = error.said.removesuffix(" (MathProg)")
                self._handler.error(AMPLException(said, error.file, error.line))

    def solve(self, problem="", solver="", verbose=True, return_output=False, **kwargs):
        assert self._code == -1, "a second solve may override presolve's verdict"
        _note(kwargs[f"{solver}_options"])
        self._generate()
        said = self._solve(solver, dict(p.split("=") for p in kwargs[f"{solver}_options"].split()))
        self._message = said
        if return_output:
            return said
        self._output.output(0, said + "\n")
        return None

    def _solve(self, solver, options):
        matrix = self._matrix
        miss, narrowest = presolve(matrix)
        if miss > self._options["presolve_eps"]:
            self._code = 299
            self._handler.warning(AMPLException(f"presolve: a constraint cannot hold, by {miss}"))
            return ""
        if narrowest < FIXEPSMAX:
            text = f"Setting $presolve_fixeps >= {narrowest:.3g} could change presolve results."
            self._handler.warning(AMPLException(text))
        if _setting("demo") and max(len(matrix.cost), len(matrix.row_lower)) > DEMO_SIZE:
            return f"Sorry, a demo license is limited to {DEMO_SIZE} variables (after presolve)"
        time.sleep(_setting("start_s", 0))
        self._output.output(0, "".join(f"  {key} = {value}\n" for key, value in options.items()))
        if solver in _setting("unlicensed", ()):
            return f"No license for {solver}"
        if unknown := set(options) - KEYS[solver]:
            return f"Unknown option or invalid key {unknown}"
        if _setting("hang"):
            _note(f"hanging in {os.environ['TMPDIR']}")
            ctypes.PyDLL(None).sleep(100)
        nodes = int(options.get("nodelim", 0)) // MILP_NODES or None
        job = Job(
            "",
            gap=float(options.get("mipgap") or options["ratioGap"]),
            node_limit=nodes,
            time_limit_s=float(options["timelim"]),
            watched=options.get("outlev") == "1",
            options=(("preprocess", options.get("preprocess", "sos")),) if solver == "cbc" else (),
        )
        module = importlib.import_module(f"harness.engines.{solver}")
        stop, columns, bound, *_ = module.solve(matrix, job)
        self._columns = np.zeros(len(matrix.cost)) if columns is None else columns
        if options.get("round") == "1":
            self._columns = np.where(matrix.integer, np.round(self._columns), self._columns)
        self._code = CODES[solver][stop]
        if solver == "highs" and nodes and stop in ("feasible", "time_limit"):
            self._code = NODE_LIMIT
        self._scalars = {"deviation": float(matrix.cost @ self._columns)}
        if options.get("bestbound") == "1":
            self._scalars["deviation.bestbound"] = -np.inf if bound is None else bound
        return f"HiGHS {_setting('highs', '1.16.1')}: {stop}" if solver == "highs" else stop

    @property
    def solve_result_num(self):
        return self._code

    def get_value(self, scalar_expression):
        if scalar_expression == "_ncons":
            self._generate()
            return len(self._matrix.row_lower) if self._matrix else 0
        if scalar_expression == "solve_message":
            return self._message
        if slack := re.fullmatch(r"min \{.*'\^(\w+).*\} _con\[i\].slack", scalar_expression):
            matrix = self._matrix
            rows = as_rows(matrix) @ self._columns
            slacks = np.minimum(rows - matrix.row_lower, matrix.row_upper - rows)
            return slacks[np.array(matrix.constraints) == slack[1]].min(initial=np.inf)
        if scalar_expression not in self._scalars:
            raise TypeError(f"{scalar_expression} is not defined")
        return self._scalars[scalar_expression]

    def get_constraint(self, name):
        return Variable([row for row in self._matrix.constraints if row == name])

    def get_variable(self, name):
        if f"\nvar {name} " not in self._model.read_text():
            raise KeyError(name)
        found = zip(self._matrix.names, self._columns, strict=True)
        return Variable(
            {
                tuple(map(int, column[len(name) + 1 : -1].split(","))): value
                for column, value in found
                if column.startswith(f"{name}[")
            }
        )

    def close(self):
        pass
