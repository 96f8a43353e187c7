"""A process that solves jobs, one after another: started by `process`.

Solves run apart from the caller because GLPK aborts on internal errors, and a solver may
overrun its time. Its standard input is a pipe that runs both ways.
"""

import contextlib
import importlib
import os
import signal
import sys
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path
from types import ModuleType

from harness.engines.job import LEAST_S, LOG, Answer, Job, SendAhead, interrupted
from harness.engines.model import DAT, MOD, Untranslatable
from harness.errors import InputError, MinsepError, SetupError
from harness.support import assets
from harness.support.credentials import scrubbed
from harness.support.status import Status


def serve(engine_name: str, solver: str, folder: Path) -> None:
    reply = (pipe := Connection(os.dup(0))).send
    try:
        engine = importlib.import_module(f"harness.engines.{engine_name}")
        reply(engine.probe(solver, folder))
    except (SetupError, ImportError) as error:
        reply(SetupError(str(error)))
        return
    while True:
        job = pipe.recv()
        reply(_solve(engine, solver, folder, job, lambda answer: reply([answer])))


def _solve(
    engine: ModuleType, solver: str, folder: Path, job: Job, send_ahead: SendAhead
) -> Answer | MinsepError:
    interrupted.clear()
    # For each job, since CBC and Gurobi put in handlers of their own.
    signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    signal.siginterrupt(signal.SIGINT, False)
    try:
        _print_to(folder / LOG if job.watched else os.devnull)
        for name, text in (job.model.files(job.data) if job.model else {DAT: job.data}).items():
            (folder / name).unlink(missing_ok=True)  # some file systems are slow to overwrite
            (folder / name).write_text(text, encoding="utf-8")
        model = folder / MOD if job.model else assets.MODEL
        answer: Answer = engine.solve(solver, model, folder / DAT, job, send_ahead)
        if answer.status == Status.INFEASIBLE and job.options != job.harmless_options:
            # Under a cutoff it means only that no answer is cheap enough, so ask again without.
            left_s = max(job.time_limit_s - answer.translate_s - answer.solver_s, LEAST_S)
            plain = replace(job, options=job.harmless_options, gap=1.0, time_limit_s=left_s)
            if engine.solve(solver, model, folder / DAT, plain).status != Status.INFEASIBLE:
                answer = replace(answer, status=Status.STOPPED)
    except InputError as error:
        return error
    except SetupError as error:
        if job.model and isinstance(error, Untranslatable):
            return job.model.blamed(job.data, error.file, error.line, error.said)
        return type(error)(scrubbed(str(error), job.options))
    except Exception as error:  # as text: AMPL's exceptions do not survive pickling
        return SetupError(scrubbed(f"{solver} failed: {error}", job.options))
    return answer


def _print_to(path: Path | str) -> None:
    """Solvers print, whatever they are told."""
    with open(path, "ab") as file:
        os.dup2(file.fileno(), 1)


if __name__ == "__main__":
    os.environ["TMPDIR"] = sys.argv[3]  # whatever an engine leaves goes with the folder
    signal.signal(signal.SIGINT, lambda *_: interrupted.set())
    with contextlib.suppress(EOFError, ConnectionError):  # nobody listens
        serve(sys.argv[1], sys.argv[2], Path(sys.argv[3]))
