from .benchmarking import FailedUnitsWarning as FailedUnitsWarning
from .benchmarking import benchmark as benchmark
