"""Baselines from pyriemann and braindecode."""

from ...registry import Choice, Integer, MethodSpec, Real, hookimpl

_TRAINING = {"learning_rate": Real(2e-4, 1e-2, log=True), "dropout": Real(0.1, 0.6)}
_SCHIRRMEISTER = (
    "Schirrmeister et al. (2017). Deep learning with convolutional neural networks for EEG "
    "decoding and visualization. Human Brain Mapping 38(11)."
)


@hookimpl
def deepfc_methods() -> list[MethodSpec]:
    """Describe the five baselines."""
    return [
        MethodSpec(
            name="ts-lr",
            estimator=f"{__name__}.riemann:TangentSpaceClassifier",
            summary="Baseline: covariances, tangent space, logistic regression",
            citation="Barachant et al. (2012). Multiclass brain-computer interface classification "
            "by Riemannian geometry. IEEE Transactions on Biomedical Engineering 59(4).",
            search_space={"C": Real(1e-2, 1e2, log=True)},
        ),
        MethodSpec(
            name="csp-lda",
            estimator=f"{__name__}.riemann:CSPClassifier",
            summary="Baseline: common spatial patterns, linear discriminant analysis",
            citation="Koles, Lazar and Zhou (1990). Spatial patterns underlying population "
            "differences in the background EEG. Brain Topography 2(4).",
            search_space={"n_filters": Integer(2, 10)},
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
        ),
        MethodSpec(
            name="shallowconvnet",
            estimator=f"{__name__}.convnets:ShallowConvNetClassifier",
            summary="Baseline: braindecode's shallow ConvNet",
            citation=_SCHIRRMEISTER,
            search_space=_TRAINING,
            check_params={"max_epochs": 10, "n_filters": 8},
        ),
        MethodSpec(
            name="deepconvnet",
            estimator=f"{__name__}.convnets:DeepConvNetClassifier",
            summary="Baseline: braindecode's deep ConvNet",
            citation=_SCHIRRMEISTER,
            search_space=_TRAINING,
            check_params={"max_epochs": 20, "n_filters": 8},
        ),
    ]
