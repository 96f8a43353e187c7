# For editors and type checkers: __init__.py loads these on first use.
from harness.airspace import Airspace as Airspace
from harness.api import conflicts as conflicts
from harness.api import load as load
from harness.api import verify as verify
from harness.errors import InputError as InputError
from harness.errors import InputWarning as InputWarning
from harness.errors import MinsepError as MinsepError
from harness.errors import SetupError as SetupError
from harness.extensions.scoring.score import Score as Score
from harness.extensions.scoring.score import score as score
from harness.extensions.simulation.flight import Simulation as Simulation
from harness.extensions.simulation.run import simulate as simulate
from harness.formats.reader import read as read
from harness.report import figures as figures
from harness.result import Result as Result
from harness.runner import solve as solve
from harness.study.grid import run_study as run_study
from harness.traffic.generator import generate as generate
from harness.traffic.scenario import Scenario as Scenario
from harness.verifier import Verification as Verification

__version__: str
