"""The entry point: turn every expected failure into a message and an exit status."""

import atexit
import gc
import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence

from harness import seams
from harness.cli.display import logged
from harness.errors import InputWarning, MinsepError


def program() -> int:
    """As a process of its own, which spends most of a small solve on loading libraries."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # waking more costs more than our products
    gc.set_threshold(100_000)  # the libraries make many objects, and no garbage
    atexit.register(gc.freeze)  # nor need those be searched at the end
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # removing temporaries
    return main()


def main(argv: Sequence[str] | None = None) -> int:
    from harness.cli.arguments import parser  # and numpy, only now that `program` has set it up

    words = sys.argv[1:] if argv is None else argv
    arguments = parser(only=words[:1]).parse_args(words)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name in any script, in any locale
    try:
        with logged(getattr(arguments, "verbose", 0)), warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda text, *_, **__: print(f"warning: {text}", file=sys.stderr)
            status: int = seams.load(seams.table("RUNS")[arguments.command].command)(arguments)
        sys.stdout.flush()
        return status
    except MinsepError as error:
        print(f"minsep: {error}", file=sys.stderr)
        return 2
    except MemoryError:
        print("minsep: memory ran out; split the traffic by time or by area", file=sys.stderr)
        return 2
    except BrokenPipeError:  # such as `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        print(f"minsep: {error.filename or 'error'}: {error.strerror}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("minsep: interrupted; earlier results are as they were", file=sys.stderr)
        return 130
