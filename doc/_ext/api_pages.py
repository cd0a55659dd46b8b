"""Write the API pages: one per task, so that every public name is on exactly one."""

import importlib
import inspect
from pathlib import Path
from typing import Any

from mne_deepfc._compat.helpers import HELPERS

_EROS = "pipeline preprocessing pulse selection voxels schemes attribution plots"
_METHOD_MODULES = [
    *(f"methods.eros.{name}" for name in _EROS.split()),
    *(f"methods.fmca.{name}" for name in ("network", "comparison", "significance", "plots")),
    "methods.tekte.plots",
    "methods.baselines.riemann",
    "methods.baselines.convnets",
]

#: For each page's title, the names that it takes from each module. "*" is all that no page names.
PAGES: dict[str, dict[str, str]] = {
    "Decode Epochs": {
        "": "make list_methods tune save load predict_windows",
        "estimators": "score_over_time TunedClassifier TunedRegressor",
    },
    "The methods": {
        "": "KCSFCNetClassifier KCSFCClassifier TEKTENetClassifier KernelTEClassifier FMCA "
        "FMCAClassifier EROSCNNClassifier DNRRegressor",
        **dict.fromkeys(_METHOD_MODULES, "*"),
    },
    "Measure and test links": {
        "estimators": "deletion_test",
        "connectivity": "band_power class_means ClassMeans "
        "correlation gaussian_kernel plv wpli transfer_entropy dtf pdc "
        "compare_links transfer_entropy_test dtf_test pdc_test relevance_test FlowTest "
        "TransferEntropyTest rank_links as_matrix strength clustering_coefficient "
        "proportional_threshold",
    },
    "Decode live": {"live": "*"},
    "Draw figures": {"viz": "*"},
    "Benchmark and audit": {
        "": "benchmark reproduce list_recipes audit moabb_pipelines moabb_definitions "
        "SkillEvaluation skill_summary",
        "evaluation": "*",
    },
    "Read your own recordings": {
        "recordings": "*",
        "datasets": "EpochsDataset RecordingsDataset BIDSDataset Cho2017Runs resting_state",
        "trials": "shared_samples",
    },
    "Simulate data, and plant effects": {"datasets": "*"},
    "Filter warnings": {"utils": "*"},
    "Write a plugin": {
        "": "*",
        "testing": "*",
        "registry": "*",
    },
    "Helpers for plugin authors": {
        "estimators": "*",
        "trials": "*",
        "stats": "*",
        "utils": "warn check_memory threads_for",
        "connectivity": "*",
        "viz": "finish get_axes colour_scale signed_scale line_style draw_head scalp_positions",
        "datasets": "OwnDataset SimulatedDataset",
    },
}


def _public(path: str) -> dict[str, Any]:
    """Return a module's public classes and functions by name."""
    module = importlib.import_module(path)
    own = [key for key, value in vars(module).items() if inspect.getmodule(value) is module]
    found = {key: getattr(module, key) for key in getattr(module, "__all__", own)}
    helpers = HELPERS.get(path.removeprefix("mne_deepfc."), "").split()
    code = {k: v for k, v in found.items() if inspect.isclass(v) or inspect.isfunction(v)}
    return {k: v for k, v in code.items() if not k.startswith("_") and k not in helpers}


def _path(inner: str) -> str:
    return f"mne_deepfc.{inner}".rstrip(".")


def write_pages(app: Any) -> None:
    """Write each page's lists of names, for autosummary to expand."""
    folder = Path(app.srcdir) / "generated"
    folder.mkdir(exist_ok=True)
    for stale in folder.glob("*.rst"):
        stale.unlink()
    taken = [
        _public(_path(inner))[name]
        for page in PAGES.values()
        for inner, names in page.items()
        for name in names.strip("*").split()
    ]
    files = []
    for number, (title, page) in enumerate(PAGES.items(), 1):
        text = f"{title}\n{'=' * len(title)}\n"
        for inner, listed in page.items():
            path, names = _path(inner), listed.split()
            if listed == "*":
                names = [key for key, value in _public(path).items() if value not in taken]
                taken += [_public(path)[key] for key in names]
            text += f"\n.. rubric:: ``{path}``\n\n.. currentmodule:: {path}\n\n"
            text += ".. autosummary::\n   :toctree: names\n   :nosignatures:\n\n"
            text += "".join(f"   {name}\n" for name in names)
        files.append(f"generated/api-{number}.rst")
        (Path(app.srcdir) / files[-1]).write_text(text, "utf-8")
    app.config.autosummary_generate = files


def setup(app: Any) -> dict[str, bool]:
    """Write the pages before autosummary reads them."""
    app.connect("builder-inited", write_pages, priority=100)
    return {"parallel_read_safe": True}
