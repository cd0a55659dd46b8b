"""Kernel cross-spectral functional connectivity: KCS-FCnet, RKCS-FCnet and KCS-FC."""

from ...registry import Choice, Integer, MethodSpec, Real, Recipe, hookimpl

_CITATION = (
    "García-Murillo, Álvarez-Meza and Castellanos-Dominguez (2023). KCS-FCnet: kernel "
    "cross-spectral functional connectivity network for EEG-based motor imagery classification. "
    "Diagnostics 13. doi:10.3390/diagnostics13061122"
)
# The paper's equations, with settings that suit their fast form.
_PLAIN = {
    "form": "plain",
    "n_filters": 4,
    "filter_length": 0.16,
    "init_bands": None,
    "max_epochs": 60,
    "learning_rate": 3e-3,
    "batch_size": None,
}
# The settings of the authors' code.
_PUBLISHED = {
    **_PLAIN,
    "form": "published",
    "filter_length": 50 / 128,
    "working_sfreq": 128.0,
    "dropout": 0.5,
    "max_epochs": 500,
    "learning_rate": 1e-3,
}
# Long, fixed sinusoids as filters: they resolve stimuli that lie close, and need no training.
_SSVEP = {
    "n_harmonics": 2,
    "filter_length": 2.0,
    "n_windows": 1,
    "max_epochs": 0,
    "anatomy": False,
    "band": (4.0, None),
    "working_sfreq": 256.0,
}
_FILTERS: dict[str, Integer | Real] = {
    "n_filters": Integer(2, 6),
    "filter_length": Real(0.12, 0.4),
    "learning_rate": Real(1e-3, 3e-2, log=True),
}
_PUBLISHED_GRID = {"n_filters": Choice([2, 3, 4]), "filter_length": Choice([25 / 128, 50 / 128])}
_PUBLISHED_ENTROPY_WEIGHTS = Choice([0.0, 0.2, 0.5, 0.7, 1.0, 5.0, 10.0])


@hookimpl
def deepfc_methods() -> list[MethodSpec]:
    """Describe the KCS family."""
    return [
        MethodSpec(
            name="kcs-fcnet",
            estimator=f"{__name__}.estimator:KCSFCNetClassifier",
            summary="Learned filters and Gaussian kernels between channels",
            citation=_CITATION,
            presets={"plain": _PLAIN, "published": _PUBLISHED, "ssvep": _SSVEP},
            departure="It classifies the kernels in a tangent space, with an anatomical prior; "
            "the paper's network is the preset 'published'.",
            preset_search_spaces={"plain": _FILTERS, "published": _PUBLISHED_GRID},
            preset_paradigms={"ssvep": ("ssvep",)},
            search_space={**_FILTERS, "n_windows": Integer(1, 4), "ridge": Real(0.03, 3, log=True)},
        ),
        MethodSpec(
            name="rkcs-fcnet",
            estimator=f"{__name__}.estimator:KCSFCNetClassifier",
            summary="Plain KCS-FCnet with an entropy regulariser for sparser kernels",
            citation=_CITATION,
            defaults={**_PLAIN, "entropy_weight": 0.5},
            presets={"published": _PUBLISHED},
            departure="It follows the paper's equations, without the authors' activations; "
            "their network is the preset 'published'.",
            preset_search_spaces={
                "published": {**_PUBLISHED_GRID, "entropy_weight": _PUBLISHED_ENTROPY_WEIGHTS}
            },
            search_space={**_FILTERS, "entropy_weight": Real(0.2, 10, log=True)},
        ),
        MethodSpec(
            name="kcs-fc",
            estimator=f"{__name__}.filter_bank:KCSFCClassifier",
            summary="Connectivity by band and window, an elastic net and LDA",
            citation=_CITATION,
            presets={"published": {"window": 2.0}},
            search_space={
                "window": Choice([0.5, 1.0, 1.5, 2.0]),
                "band_width": Choice([4.0, 8.0]),
                "sparsity": Real(0.1, 0.7),
                "ridge": Real(0.3, 100, log=True),
            },
        ),
    ]


@hookimpl
def deepfc_recipes() -> list[Recipe]:
    """Describe the experiments of the two papers."""
    from .recipe import RECIPES

    return RECIPES
