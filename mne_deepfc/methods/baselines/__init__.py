"""Baselines from pyriemann and braindecode."""

from ...registry import Choice, Integer, MethodSpec, Real, hookimpl
from .catalogue import classifiers

_PENALTY = {"C": Real(1e-2, 1e2, log=True)}
_TRAINING = {"learning_rate": Real(2e-4, 1e-2, log=True), "dropout": Real(0.1, 0.6)}
_SCHIRRMEISTER = (
    "Schirrmeister et al. (2017). Deep learning with convolutional neural networks for EEG "
    "decoding and visualization. Human Brain Mapping 38(11)."
)


@hookimpl
def deepfc_methods() -> list[MethodSpec]:
    """Describe the baselines."""
    return [
        MethodSpec(
            name="ts-lr",
            estimator=f"{__name__}.riemann:TangentSpaceClassifier",
            summary="Baseline: covariances, tangent space, logistic regression",
            citation="Barachant et al. (2012). Multiclass brain-computer interface classification "
            "by Riemannian geometry. IEEE Transactions on Biomedical Engineering 59(4).",
            search_space=_PENALTY,
            baseline=True,
        ),
        MethodSpec(
            name="csp-lda",
            estimator=f"{__name__}.riemann:CSPClassifier",
            summary="Baseline: common spatial patterns, linear discriminant analysis",
            citation="Koles, Lazar and Zhou (1990). Spatial patterns underlying population "
            "differences in the background EEG. Brain Topography 2(4).",
            search_space={"n_filters": Integer(2, 10)},
            baseline=True,
        ),
        MethodSpec(
            name="acm-ts",
            estimator=f"{__name__}.riemann:AugmentedCovarianceClassifier",
            summary="Baseline: covariances of delayed channels, tangent space, SVM",
            citation="Carrara and Papadopoulo (2023). Classification of BCI-EEG based on augmented "
            "covariance matrix. arXiv:2302.04508.",
            search_space={"order": Integer(1, 8), "lag": Real(0.004, 0.04), **_PENALTY},
            baseline=True,
        ),
        MethodSpec(
            name="fbcsp",
            estimator=f"{__name__}.riemann:FilterBankCSPClassifier",
            summary="Baseline: filter-bank common spatial patterns, feature selection, SVM",
            citation="Ang et al. (2008). Filter bank common spatial pattern (FBCSP) in "
            "brain-computer interface. IEEE International Joint Conference on Neural Networks.",
            search_space={"n_filters": Integer(2, 6), "n_features": Integer(4, 24), **_PENALTY},
            baseline=True,
        ),
        MethodSpec(
            name="xdawn-ts",
            estimator=f"{__name__}.evoked:XdawnClassifier",
            summary="Baseline for ERPs: Xdawn covariances, tangent space, logistic regression",
            paradigms=("p300",),
            citation="Rivet et al. (2009). xDAWN algorithm to enhance evoked potentials: "
            "application to brain-computer interface. IEEE Transactions on Biomedical Engineering "
            "56(8).",
            search_space={"n_filters": Integer(1, 8), **_PENALTY},
            baseline=True,
        ),
        MethodSpec(
            name="ssvep-ts",
            estimator=f"{__name__}.evoked:SSVEPClassifier",
            summary="Baseline for SSVEP: covariances at the stimulus frequencies, tangent space",
            paradigms=("ssvep",),
            citation="Kalunga et al. (2016). Online SSVEP-based BCI using Riemannian geometry. "
            "Neurocomputing 191.",
            search_space={"bandwidth": Real(0.5, 3), "n_harmonics": Integer(1, 3), **_PENALTY},
            baseline=True,
        ),
        MethodSpec(
            name="cca",
            estimator=f"{__name__}.cca:CCAClassifier",
            summary="Baseline for SSVEP: canonical correlation with sinusoids, without training",
            paradigms=("ssvep",),
            citation="Lin et al. (2007). Frequency recognition based on canonical correlation "
            "analysis for SSVEP-based BCIs. IEEE Transactions on Biomedical Engineering 54(6).",
            search_space={"n_harmonics": Integer(1, 5)},
            baseline=True,
        ),
        MethodSpec(
            name="eegnet",
            estimator=f"{__name__}.convnets:EEGNetClassifier",
            summary="Baseline: braindecode's EEGNet",
            paradigms=("imagery", "p300", "ssvep"),
            citation="Lawhern et al. (2018). EEGNet: a compact convolutional neural network for "
            "EEG-based brain-computer interfaces. Journal of Neural Engineering 15(5).",
            search_space={**_TRAINING, "n_filters": Choice([4, 8, 16])},
            check_params={"max_epochs": 20},
            baseline=True,
        ),
        MethodSpec(
            name="shallowconvnet",
            estimator=f"{__name__}.convnets:ShallowConvNetClassifier",
            summary="Baseline: braindecode's shallow ConvNet",
            citation=_SCHIRRMEISTER,
            search_space=_TRAINING,
            check_params={"max_epochs": 10, "n_filters": 8},
            baseline=True,
        ),
        MethodSpec(
            name="deepconvnet",
            estimator=f"{__name__}.convnets:DeepConvNetClassifier",
            summary="Baseline: braindecode's deep ConvNet",
            citation=_SCHIRRMEISTER,
            search_space=_TRAINING,
            check_params={"max_epochs": 20, "n_filters": 8},
            baseline=True,
        ),
        MethodSpec(
            name="braindecode",
            estimator=f"{__name__}.any_network:BraindecodeClassifier",
            summary="Any braindecode network by model=; `mne-deepfc list braindecode` names them",
            paradigms=("imagery", "p300", "ssvep"),
            citation=f"{_SCHIRRMEISTER} Cite the network's own paper too.",
            search_space={
                "learning_rate": Real(1e-4, 1e-2, log=True),
                "weight_decay": Real(1e-6, 1e-1, log=True),
                "batch_size": Choice([16, 32, 64]),
            },
            check_params={"max_epochs": 12, "learning_rate": 1e-2, "F1": 4, "kernel_length": 32},
            choices={"model": classifiers},
            baseline=True,
        ),
    ]
