"""FMCA-T: dependence between EEG and EMG, and decoding from what they share.

Start at ``FMCA.fit`` in :mod:`.estimator`. A fit goes through these modules, in this order:

1. :mod:`.solvers` chooses the solver from the arguments in :mod:`.settings`.
2. :mod:`.views` and :mod:`.pairing` find the two views, and check that their trials pair up.
3. :mod:`.classes` and :mod:`.blocks` decide which trials are compared with each other.
4. :mod:`.confounds` warns of artefacts, of :mod:`.mains` and of a :mod:`.heartbeat`.
5. One solver finds the pairs of eigenfunctions: :mod:`.closed_form`, which is ours, or
   :mod:`.network_solver`, which is the paper's and uses :mod:`.network`, :mod:`.frames`,
   :mod:`.decomposition` and :mod:`.held_out`. Both cut :mod:`.windows`, and judge a pair by
   :mod:`.shuffling`.

After a fit, :mod:`.significance` tests new trials, :mod:`.attribution` and :mod:`.maps` say where
and when the views depend on each other, and :mod:`.plots` draws that. :mod:`.classifier` is
``fmca-t``, and :mod:`.comparison` has the measures that the paper compares it with.
"""

from typing import Any

from ...registry import Choice, Integer, MethodSpec, Real, Recipe, hookimpl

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
            preset_search_spaces={
                "published": {
                    "n_components": Choice([32, 64, 128]),
                    "learning_rate": Real(1e-4, 1e-3, log=True),
                    "C": Real(1e-2, 1e2, log=True),
                }
            },
            departure="The default has a small encoder of band powers and waveforms, 16 "
            "eigenfunctions and a linear head, in place of the paper's convolutional encoder, "
            "128 eigenfunctions and multilayer head.",
            extra_channel_types=("emg",),
            check_params={"max_epochs": 30},
        )
    ]


@hookimpl
def deepfc_recipes() -> list[Recipe]:
    """Describe the paper's experiments."""
    from .recipe import RECIPES

    return RECIPES
