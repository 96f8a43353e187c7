"""Where the model, templates, experiments and published numbers are; and which code runs."""

import hashlib
from functools import cache
from pathlib import Path

from harness import __version__

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries them inside the package; a checkout keeps them at its top.
ROOT = _PACKAGE / "data" if (_PACKAGE / "data" / "trajectory.mod").exists() else _PACKAGE.parent

MODEL = ROOT / "trajectory.mod"
SEAL = _PACKAGE / "support" / "trajectory.seal"  # by which an edit to the model is noticed
TEMPLATES = ROOT / "templates"
EXPERIMENTS = ROOT / "experiments"
PUBLISHED = ROOT / "results" / "published"
STUDIES = ROOT / "results" / "studies"


@cache
def code() -> str:
    """A hash of the package's code, model and templates: the same in a checkout and its wheel."""
    ours = [path for path in _PACKAGE.rglob("*.py") if _PACKAGE / "data" not in path.parents]
    texts = [path.read_bytes() for path in (*sorted(ours), MODEL, *sorted(TEMPLATES.glob("*.*")))]
    return hashlib.sha256(b"\0".join(texts)).hexdigest()[:12]


def versions() -> dict[str, str]:
    return {"minsep": __version__, "code": code()}
