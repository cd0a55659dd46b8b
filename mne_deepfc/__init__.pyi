from . import connectivity as connectivity
from . import datasets as datasets
from . import estimators as estimators
from . import evaluation as evaluation
from . import methods as methods
from . import registry as registry
from . import testing as testing
from . import trials as trials
from . import viz as viz
from .estimators import NeuralClassifier as NeuralClassifier
from .estimators import PipelineClassifier as PipelineClassifier
from .estimators import TrialsClassifier as TrialsClassifier
from .estimators import load as load
from .estimators import make as make
from .estimators import save as save
from .methods.kcs.estimator import KCSFCNetClassifier as KCSFCNetClassifier
from .registry import Choice as Choice
from .registry import Integer as Integer
from .registry import MethodSpec as MethodSpec
from .registry import Real as Real
from .registry import get_method as get_method
from .registry import hookimpl as hookimpl
from .registry import list_methods as list_methods
from .registry import plugin_problems as plugin_problems

__version__: str
