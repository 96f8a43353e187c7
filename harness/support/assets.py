"""Where the model, templates, experiments and published numbers are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries them inside the package; a checkout keeps them at its top.
ROOT = _PACKAGE / "data" if (_PACKAGE / "data" / "trajectory.mod").exists() else _PACKAGE.parent

MODEL = ROOT / "trajectory.mod"
SEAL = _PACKAGE / "support" / "trajectory.seal"  # by which an edit to the model is noticed
TEMPLATES = ROOT / "templates"
EXPERIMENTS = ROOT / "experiments"
PUBLISHED = ROOT / "results" / "published"
STUDIES = ROOT / "results" / "studies"
