"""FMCA-T: dependence between EEG and EMG, and decoding from what they share."""

from typing import Any

from ...registry import Choice, Integer, MethodSpec, Real, hookimpl

#: The paper's configuration of the transformer: ``FMCA(**PUBLISHED)``.
PUBLISHED: dict[str, Any] = {
    "encoder": "published",
    "n_components": 128,
    "smoothing": 0.9,
    "ridge": 1e-5,
    "band": (1.0, 48.0),
    "band_y": (5.0, None),
    "working_sfreq": 1000.0,
    "working_sfreq_y": 1000.0,
    "batch_size": 100,
    "learning_rate": 5e-4,
    "weight_decay": 0.0,
    "adam": {"betas": (0.5, 0.9), "amsgrad": True},
}


@hookimpl
def deepfc_methods() -> list[MethodSpec]:
    """Describe FMCA-T's classifier."""
    return [
        MethodSpec(
            name="fmca-t",
            estimator=f"{__name__}.classifier:FMCAClassifier",
            summary="Features that EEG shares with EMG, or with its other half, and a head",
            citation="S. Ma, B. Hu, T. Jia, A. K. Clarke, B. Zicher, A. H. Caillet, D. Farina and "
            "J. C. Príncipe. Learning cortico-muscular dependence through "
            "orthonormal decomposition of density ratios. "
            "Code: https://github.com/shihan-ma/corticomuscular-eigen-encoder",
            presets={"published": {**PUBLISHED, "head": "mlp"}},
            search_space={
                "n_components": Integer(4, 32, log=True),
                "frame_length": Choice([0.25, 0.5, 1.0]),
                "noise": Real(0.3, 3, log=True),
                "C": Real(1e-2, 1e2, log=True),
            },
            extra_channel_types=("emg",),
            check_params={"max_epochs": 30},
        )
    ]
