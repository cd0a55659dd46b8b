"""The EROS CNN, and the way from an optical recording to its input."""

from ...registry import Choice, Integer, MethodSpec, Real, Recipe, hookimpl

_FILTERS = Integer(4, 16, log=True)


@hookimpl
def deepfc_methods() -> list[MethodSpec]:
    """Describe ``eros-cnn``."""
    return [
        MethodSpec(
            name="eros-cnn",
            estimator=f"{__name__}.estimator:EROSCNNClassifier",
            summary="Compact CNN for fast optical signals (phase, intensity or both) and EEG",
            paradigms=("imagery", "p300"),
            citation="Chiou, Günal, Koyejo, Perpetuini, Chiarelli, Low, Fabiani and Gratton "
            "(2024). Single-trial detection and classification of event-related optical signals "
            "for a brain-computer interface application. Bioengineering 11, 781. "
            "doi:10.3390/bioengineering11080781",
            presets={
                "published": {
                    "band": (None, 12.0),  # the high-pass belongs before the baseline correction
                    "dropout": 0.5,
                    "max_epochs": 300,
                    "learning_rate": 1e-3,
                    "batch_size": 32,
                    "weight_decay": 1e-4,
                    "validation_fraction": 0.2,
                    "patience": 50,
                    "stop_on": "accuracy",
                    "feature_rate": None,
                    "averaging": 0.0,
                    "whiten": False,
                    "filter_length": 0.5,
                    "pool_length": 0.2,
                }
            },
            search_space={  # table A1
                "n_filters": _FILTERS,
                "n_spatial": _FILTERS,
                "n_pointwise": _FILTERS,
                "optimizer": Choice(["adam", "sgd", "rmsprop"]),
                "learning_rate": Real(1e-4, 1e-2, log=True),
                "weight_decay": Real(1e-6, 1e-2, log=True),
                "stop_on": Choice(["accuracy", "auroc"]),
            },
            departure="It averages its weights over the last of 48 passes instead of stopping "
            "early; on EEG it also whitens the channels and shortens its filters.",
            check_params={"max_epochs": 12, "learning_rate": 1e-2, "dropout": 0.25, "n_filters": 4},
        )
    ]


@hookimpl
def deepfc_recipes() -> list[Recipe]:
    """Describe the paper's experiments."""
    from .recipe import RECIPES

    return RECIPES
