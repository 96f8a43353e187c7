"""A process that solves jobs, one after another: started by `pool`.

Solves run apart from the caller because GLPK aborts on internal errors, and amplpy and CBC
cannot be interrupted. Jobs arrive pickled on standard input; replies leave on standard output.
"""

import importlib
import os
import pickle
import shutil
import signal
import sys
import threading
import time
from pathlib import Path
from typing import BinaryIO

from harness import assets
from harness.errors import SetupError


def serve(engine_name: str, solver: str, folder: Path) -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # solvers print, whatever they are told
    threading.Thread(target=_end_with_parent, args=(os.getppid(), folder), daemon=True).start()
    try:
        engine = importlib.import_module(f"harness.engines.{engine_name}")
        _reply(replies, engine.probe(solver))
    except (SetupError, ImportError) as error:
        _reply(replies, SetupError(str(error)))
        return
    data = folder / "trajectory.dat"
    while True:
        try:
            job = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        try:
            data.write_text(job.data, encoding="ascii")
            _reply(replies, engine.solve(solver, assets.MODEL, data, job))
        except Exception as error:  # as text: AMPL's exceptions do not survive pickling
            known = isinstance(error, SetupError)
            _reply(replies, SetupError(str(error) if known else f"{solver} failed: {error!r}"))


def _reply(replies: BinaryIO, message: object) -> None:
    pickle.dump(message, replies)
    replies.flush()


def _end_with_parent(parent: int, folder: Path) -> None:
    """If the caller is killed, do not solve on for nobody."""
    while os.getppid() == parent:
        time.sleep(0.5)
    shutil.rmtree(folder, ignore_errors=True)
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    folder = Path(sys.argv[3])
    os.environ["TMPDIR"] = str(folder)  # whatever an engine leaves goes with the folder
    try:
        serve(sys.argv[1], sys.argv[2], folder)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
