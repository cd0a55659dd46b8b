"""Keep the module paths of earlier releases importable, for scripts and pickles that name them."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

_PACKAGE = "mne_deepfc"
_SIMULATORS = (
    "base cohort cohort_dataset graphs head imagery imagery_dataset movement movement_dataset "
    "optical optical_dataset sinwav"
)
_ADAPTER = "cohort_trials downloads fitting splitters subject_trials"

#: From a module's path in an earlier release to its present one, both within the package.
MOVED = {
    **{f"datasets.{name}": f"datasets.simulated.{name}" for name in _SIMULATORS.split()},
    **{f"evaluation.{name}": f"evaluation._moabb.{name}" for name in _ADAPTER.split()},
    "connectivity.shuffles": "connectivity.linear_model",
    "evaluation.charts": "evaluation.report.figures",
    "evaluation.folder": "evaluation.runs.folder",
    "evaluation.loading": "evaluation._moabb.subject_trials",
    "evaluation.moabb_scoring": "evaluation._moabb.scoring",
    "evaluation.pictures": "evaluation.report.png",
    "evaluation.planning": "evaluation.runs.planning",
    "evaluation.resampling": "evaluation.auditing.resampling",
    "evaluation.scoring": "evaluation._moabb.scoring",
    "evaluation.skill_data": "evaluation.skill.rest",
    "evaluation.skill_folds": "evaluation.skill.predictions",
    "evaluation.skill_groups": "evaluation.skill.groups",
    "evaluation.skill_plot": "evaluation.skill.plot",
    "evaluation.skill_scores": "evaluation.skill.scores",
    "evaluation.skill_splits": "evaluation.skill.permutations",
    "evaluation.sources": "evaluation.datasets",
    "evaluation.summary": "evaluation.statistics",
    "evaluation.tables": "evaluation.report.tables",
    "evaluation.units": "evaluation.runs.units",
    "evaluation.workers": "evaluation.runs.workers",
    "methods.fmca.bank": "_compat.fmca",
    "methods.fmca.core": "methods.fmca.estimator",
    "methods.fmca.features": "_compat.fmca",
    "methods.fmca.order": "methods.fmca.blocks",
    "methods.fmca.pursuit": "methods.fmca.closed_form.sparse_cca",
    "methods.fmca.searches": "_compat.fmca",
    "methods.fmca.training": "methods.fmca.network_solver",
    "methods.fmca.validation": "methods.fmca.closed_form.cross_validation",
    "recordings.kinds": "recordings.paradigms",
    "trials.threads": "utils.threads",
    "trials.files": "recordings.source",
    "testing.checks.manners": "testing.checks.reproducibility",
    "viz.graphs": "viz",
    "methods.kcs.evidence": "methods.kcs.marginal_likelihood",
    "methods.kcs.explanation": "methods.kcs.estimator",
    "methods.kcs.spectrum": "methods.kcs.band_relevance",
    "methods.kcs.task": "methods.kcs.class_names",
}


class MovedModules:
    """An import hook that answers an earlier path with the module at the present one."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """Claim the paths in ``MOVED``."""
        package, _, inner = name.partition(".")
        if package == _PACKAGE and inner in MOVED:
            return ModuleSpec(name, self, loader_state=MOVED[inner])  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave the placeholder to Python."""

    def exec_module(self, module: ModuleType) -> None:
        """Put the real module in the placeholder's place."""
        assert module.__spec__ is not None
        present = f"{_PACKAGE}.{module.__spec__.loader_state}"
        sys.modules[module.__name__] = importlib.import_module(present)


sys.meta_path.append(MovedModules())
