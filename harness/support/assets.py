"""This installation: its model, templates and published numbers, its code, and its machine."""

import contextlib
import hashlib
import os
import platform
import re
from functools import cache
from pathlib import Path
from typing import Any

from harness import __version__

PACKAGE: Path = Path(__file__).resolve().parents[1]
# A wheel carries them inside the package; a checkout keeps them at its top.
ROOT: Path = PACKAGE / "data" if (PACKAGE / "data" / "trajectory.mod").exists() else PACKAGE.parent

MODEL: Path = ROOT / "trajectory.mod"
SEAL: Path = PACKAGE / "support" / "trajectory.seal"  # by which an edit to the model is noticed
TEMPLATES: Path = ROOT / "templates"
EXPERIMENTS = ROOT / "experiments"
PUBLISHED = ROOT / "results" / "published"
STUDIES = ROOT / "results" / "studies"


# Folders and files that only show, compare or time the answers.
_SHOWING = {
    "cli", "report", "paper", "export", "benchmark", "command.py", "page.py", "result.py",
    "aggregates.py", "intervals.py", "ratios.py", "robustness.py", "markdown.py", "errors.py",
}  # fmt: skip
# A docstring, a string or a comment. Looking ahead at its first character halves the search.
_STRING = r"""f?"(?:[^"\\\n]++|\\.)*+"|f?'(?:[^'\\\n]++|\\.)*+'"""
_PROSE = re.compile(rf"""(?=[f"'#])(?:(?s:"{{3}}.*?"{{3}})|({_STRING})|#.*)""")
_A_SENTENCE = re.compile(r"\b(an?|the|of|is|are|to|and|or|not?|in|for|ha[sv]e?|it|with|by|as)[ ,]")


@cache
def code() -> str:
    """A hash of what can change an answer."""
    parts = {path: path.relative_to(PACKAGE).parts for path in sorted(PACKAGE.rglob("*.py"))}
    files = [path for path, own in parts.items() if own[0] != "data" and _SHOWING.isdisjoint(own)]
    texts = (without_prose(p.read_text()) for p in (*files, MODEL, TEMPLATES / "trajectory.dat.j2"))
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:12]


def without_prose(source: str) -> str:
    """Without its docstrings, comments and messages."""

    def kept(found: re.Match[str]) -> str:
        is_a_pattern = source[found.start() - 1] == "r"
        return found[0] if is_a_pattern or (found[1] and not _A_SENTENCE.search(found[1])) else ""

    lines = _PROSE.sub(kept, source).splitlines()
    return "\n".join(line.rstrip() for line in lines if line.strip(" ,()"))


def versions() -> dict[str, str]:
    return {"minsep": __version__, "code": code()}


def cores() -> int:
    usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
    return len(usable) if usable else os.cpu_count() or 1


def machine() -> dict[str, Any]:
    from importlib.metadata import version  # slow to load, and every command imports this file

    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line.split(":")[1].strip() for line in lines if "model name" in line)
    return {
        "processor": processor,
        "cores": cores(),
        "memory_gb": round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "minsep": __version__,
        **{name: version(name) for name in ("numpy", "scipy", "pandas")},
    }
