# The public interface. `__init__.py` reads this list, and imports each name when it is first used.

from .analysis.result import Rhythm as Rhythm
from .analysis.user_tables import rhythm as rhythm
from .assays.entrainment import Entrainment as Entrainment
from .assays.entrainment import entrainment as entrainment
from .assays.phase_response import PhaseResponse as PhaseResponse
from .assays.phase_response import phase_response as phase_response
from .assays.step_response import StepResponse as StepResponse
from .assays.step_response import step_response as step_response
from .assays.validate import Validation as Validation
from .assays.validate import validate as validate
from .comparison.compare import compare as compare
from .comparison.result import Comparison as Comparison
from .comparison.score import Score as Score
from .comparison.score import score as score
from .errors import InputError as InputError
from .errors import KaiError as KaiError
from .errors import KaiWarning as KaiWarning
from .errors import StalledError as StalledError
from .fitting.fit import fit as fit
from .fitting.result import Fit as Fit
from .fitting.sensitivity import Sensitivity as Sensitivity
from .fitting.sensitivity import sensitivity as sensitivity
from .formats.bngl.export import export as export
from .formats.experiments import read_experiment as read_experiment
from .formats.experiments import write_experiment as write_experiment
from .lab.measurements import Measurements as Measurements
from .lab.measurements import read_measurements as read_measurements
from .lab.rhythms import Rhythms as Rhythms
from .model.experiment import Experiment as Experiment
from .model.kinds import Kind as Kind
from .model.observers import Observers as Observers
from .model.parameters import Parameters as Parameters
from .model.protocol import Step as Step
from .model.settings import RECOMMENDED_MODEL as RECOMMENDED_MODEL
from .paper.reproduce import reproduce as reproduce
from .plots.saving import save_chart as save_chart
from .simulation.run import Run as Run
from .simulation.run import load as load
from .simulation.run import simulate as simulate
from .simulation.tube import Tube as Tube
from .sweeps.result import Sweep as Sweep
from .sweeps.sweep import sweep as sweep

__version__: str
