# The public interface. `__init__.py` reads this list, and imports each name when it is first used.

from .analysis.rhythm import rhythm as rhythm
from .analysis.summary import Rhythm as Rhythm
from .errors import InputError as InputError
from .errors import KaiError as KaiError
from .errors import KaiWarning as KaiWarning
from .errors import StalledError as StalledError
from .experiments.compare.comparing import compare as compare
from .experiments.compare.comparison import Comparison as Comparison
from .experiments.compare.scoring import Score as Score
from .experiments.compare.scoring import score as score
from .experiments.entrainment import Entrainment as Entrainment
from .experiments.entrainment import entrainment as entrainment
from .experiments.fit.fitting import fit as fit
from .experiments.fit.result import Fit as Fit
from .experiments.measurements import Measurements as Measurements
from .experiments.measurements import read_measurements as read_measurements
from .experiments.phase_response import PhaseResponse as PhaseResponse
from .experiments.phase_response import phase_response as phase_response
from .experiments.rhythms import Rhythms as Rhythms
from .experiments.sensitivity import Sensitivity as Sensitivity
from .experiments.sensitivity import sensitivity as sensitivity
from .experiments.step_response import StepResponse as StepResponse
from .experiments.step_response import step_response as step_response
from .experiments.sweep.result import Sweep as Sweep
from .experiments.sweep.sweeping import sweep as sweep
from .experiments.validate import Validation as Validation
from .experiments.validate import validate as validate
from .formats.bngl.export import export as export
from .formats.experiments import read_experiment as read_experiment
from .formats.experiments import write_experiment as write_experiment
from .model.experiment import Experiment as Experiment
from .model.kinds import Kind as Kind
from .model.observers import Observers as Observers
from .model.parameters import Parameters as Parameters
from .model.protocol import Step as Step
from .paper.reproduce import reproduce as reproduce
from .plots.output import save_chart as save_chart
from .running.run import Run as Run
from .running.run import load as load
from .running.simulate import simulate as simulate
from .running.tube import Tube as Tube

__version__: str
