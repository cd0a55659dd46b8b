"""Directed connectivity by kernel transfer entropy: TEKTE-Net and TEκα."""

from ...registry import Choice, Integer, MethodSpec, Real, Recipe, hookimpl

_PAPER = {
    "band": (0.5, 100.0),
    "working_sfreq": 250.0,
    "average_reference": False,
    "zero_phase": False,
    "pool_size": 4,
    "max_samples": 128,
    "normalize_links": False,
    "max_epochs": 1000,
    "learning_rate": 1e-3,
    "batch_size": 32,
    "validation_fraction": 0.2,
    # The text says 5, but the authors' code trains its final model with 100. A pass is at most a
    # few steps, so 5 can end a fit before it has learnt anything.
    "patience": 100,
}
# Section 3.3.
_SPACE: dict[str, Integer | Real] = {
    "filter_length": Real(3 / 250, 125 / 250),
    "source_dim": Integer(1, 10),
    "target_dim": Integer(1, 10),
    "tau": Integer(1, 5),
    "delay": Integer(0, 10),
}
# The authors' code also searches the learning rate.
_PUBLISHED_SPACE = {**_SPACE, "learning_rate": Choice([1e-2, 1e-3, 1e-4])}
_PRESETS = {
    # The paper tunes each subject; this is its best one, the first row of table 2.
    "published": {
        **_PAPER,
        "laplacian": "auto",
        "filter_length": 125 / 250,
        "source_dim": 3,
        "target_dim": 2,
        "tau": 1,
        "delay": 5,
    },
    # Section 4.1.
    "published-graphs": {
        **_PAPER,
        "filter_length": 95 / 250,
        "source_dim": 8,
        "target_dim": 3,
        "tau": 2,
        "delay": 4,
    },
}


@hookimpl
def deepfc_methods() -> list[MethodSpec]:
    """Describe TEKTE-Net and the classifier on untrained transfer entropy."""
    return [
        MethodSpec(
            name="tekte-net",
            estimator=f"{__name__}.estimator:TEKTENetClassifier",
            summary="Learned filters and kernel transfer entropy between channels",
            citation="Gomez-Rivera, Álvarez-Meza, Cárdenas-Peña and Orozco (2025). Takens-based "
            "kernel transfer entropy connectivity network for motor imagery classification. "
            "Preprints.org. doi:10.20944/preprints202510.0946.v1",
            presets=_PRESETS,
            search_space=_SPACE,
            preset_search_spaces=dict.fromkeys(_PRESETS, _PUBLISHED_SPACE),
            departure="Its filters are symmetric and its links batch-normalised, it takes 4-40 Hz "
            "with an average reference, and it trains for 12 passes without early stopping.",
            check_params={"max_epochs": 8, "max_samples": 64},
        ),
        MethodSpec(
            name="te-kappa",
            estimator=f"{__name__}.kappa:KernelTEClassifier",
            summary="Kernel transfer entropy with no training, and logistic regression",
            citation="De La Pava Panche, Alvarez-Meza and Orozco-Gutierrez (2019). A data-driven "
            "measure of effective connectivity based on Renyi's α-entropy. Frontiers in "
            "Neuroscience 13. doi:10.3389/fnins.2019.01277",
            search_space={
                "source_dim": Integer(1, 5),
                "target_dim": Integer(1, 5),
                "delay": Integer(1, 10),
                "C": Real(1e-3, 1e1, log=True),
            },
        ),
    ]


@hookimpl
def deepfc_recipes() -> list[Recipe]:
    """Describe the paper's experiment."""
    from .recipe import RECIPES

    return RECIPES
