"""A stand-in for amplpy and AMPL that really solves the model and data that it is given.

test_ampl.py holds its signatures to amplpy's. It behaves as amplpy and the drivers are
documented to: it refuses unknown driver options, returns whole numbers as int, leaves values
behind after a failed solve, and has no bound under CBC.
"""

import importlib
from pathlib import Path

import numpy as np

from harness.engines.job import Job
from harness.engines.mathprog import translate
from harness.errors import SetupError

KEYS = {
    "highs": {"timelim", "mipgap", "mipgapabs", "threads", "seed", "bestbound", "outlev"},
    "cbc": {"timelim", "ratioGap", "allowableGap", "randomCbcSeed", "preprocess", "outlev"},
    "gurobi": {"timelim", "mipgap", "threads", "seed", "bestbound", "intfocus", "outlev"},
}
CODES = {"optimal": 0, "infeasible": 200, "feasible": 402, "stopped": 472}


class AMPLException(Exception):
    def get_message(self):
        return self.args[0]


class ErrorHandler:
    pass


class DataFrame:
    def __init__(self, values):
        self._values = values

    def to_dict(self):
        return {key: int(v) if v == int(v) else float(v) for key, v in self._values.items()}


class Variable:
    def __init__(self, values):
        self._values = values

    def get_values(self, suffixes=None):
        return DataFrame(self._values)


class AMPL:
    def __init__(self):
        self._code, self._closed, self._matrix, self._scalars = -1, False, None, {}

    def set_error_handler(self, error_handler):
        self._handler = error_handler

    def get_option(self, name):
        return {"version": "AMPL Version 00000000 (a test double)"}[name]

    def read(self, filename):
        self._model = Path(filename)

    def read_data(self, filename):
        self._data = Path(filename)

    def eval(self, statements):
        assert statements == "check;"
        try:
            self._matrix = translate(self._model, self._data)
        except SetupError as error:
            self._handler.error(AMPLException(str(error)))

    def solve(self, problem="", solver="", verbose=True, return_output=False, **kwargs):
        assert not self._closed and self._code == -1, "a used AMPL object"
        options = dict(pair.split("=") for pair in kwargs[f"{solver}_options"].split())
        if unknown := set(options) - KEYS[solver]:
            return f"Unknown option or invalid key {unknown}"
        job = Job(
            "", float(options.get("mipgap") or options["ratioGap"]), None, float(options["timelim"])
        )
        stop, columns, bound = importlib.import_module(f"harness.engines.{solver}").solve(
            self._matrix, job
        )
        self._columns = np.zeros(len(self._matrix.cost)) if columns is None else columns
        self._code = CODES[stop] - 2 * (solver == "cbc" and CODES[stop] > 400)
        self._scalars = {"deviation": float(self._matrix.cost @ self._columns)}
        if options.get("bestbound") == "1":
            self._scalars["deviation.bestbound"] = -np.inf if bound is None else bound
        return f"{solver}: {stop}" if return_output else None

    @property
    def solve_result_num(self):
        return self._code

    def get_value(self, scalar_expression):
        if scalar_expression == "solve_message":
            return "no message"
        if scalar_expression not in self._scalars:
            raise TypeError(f"{scalar_expression} is not defined")
        return self._scalars[scalar_expression]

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
        self._closed = True
