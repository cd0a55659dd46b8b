from .runner import CheckResult as CheckResult
from .runner import ConformanceError as ConformanceError
from .runner import check_method as check_method
from .runner import list_checks as list_checks
from .runner import parametrize_with_checks as parametrize_with_checks
from .runner import run_checks as run_checks
from .runner import temporary_plugin as temporary_plugin
from .scaffold import new_plugin as new_plugin
