"""DNR as a regressor from resting recordings to one skill value per subject."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import pandas as pd
import torch
from torch import Tensor, nn

from ...connectivity import strength, to_container
from ...estimators import (
    Count,
    Fraction,
    NetworkEstimator,
    NonNegative,
    Positive,
    SubjectFeatures,
    SubjectRegressor,
    as_tensor,
    seeded,
)
from ...trials import Preprocessor, Trials, check_memory
from . import screening
from .features import (
    NamedBands,
    band_connectivity,
    feature_kinds,
    graph_nodes,
    named_bands,
    predictors,
    split_features,
)
from .network import DNRNet, layer_widths

if TYPE_CHECKING:
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure
    from mne_connectivity import SpectralConnectivity
    from numpy.typing import ArrayLike

    from ...viz import Limits

_STILL = 1e-5  # features are of order 1, so a smaller deviation is rounding error
_FARTHEST = 5.0  # standard deviations


class DNRRegressor(SubjectRegressor, NetworkEstimator):
    """Deep network regression of motor-imagery skill on resting connectivity (``dnr``).

    It predicts how well a person will control a BCI from a minute or so of their resting EEG. One
    sample is one subject, so it needs a cohort of dozens. It has predicted skill on simulated
    cohorts only, and misses a relation that shows in no single link or channel. Score it with
    :func:`~mne_deepfc.evaluation.leave_one_subject_out` before reading its relevance.

    It takes the arguments of :class:`~mne_deepfc.estimators.SubjectRegressor` and
    :class:`~mne_deepfc.estimators.NetworkEstimator`, with ``max_epochs=40``,
    ``learning_rate=1e-2`` and ``batch_size=None``, and:

    Parameters
    ----------
    measure : "plv" | "wpli", default "plv"
        wPLI ignores coupling without a lag, and with it volume conduction.
    features : str | sequence of str, default ("links", "strength")
        "links", "strength", "clustering", "both" for the last two, or any list of the three.
    bands : sequence | mapping, default ("theta", "mu", "low_beta")
        One branch each: these names (4-8, 8-12 and 12-15 Hz), (low, high) pairs in Hz, or a mapping
        from name to pair. They must lie within ``band``.
    n_cycles : float | None, default None
        Cycles of each Morlet wavelet. None takes those of 0.75 s, the shortest epoch then allowed.
    laplacian : bool, default False
        Apply the surface Laplacian, which needs sensor positions.
    threshold : float | None, default None
        The share of each subject's strongest links to keep; the paper uses 0.7.
    sensorimotor : bool, default False
        Take features from the electrodes FC5 to CP6 only, after the Laplacian. They include FCz,
        which the paper's list lacks.
    max_features : int | None, default 16
        Weigh the features by their relation to the training scores, and keep this many per band.
        None gives the network every feature, unweighted, as in the paper.
    max_width : int | None, default 64
        The most units in a branch; None is the paper's ⌈1.5·n⌉ for n inputs.
    dropout : float, default 0.2
    l1, l2 : float, default 1e-3 and 2e-2
        The penalties on the weights of the tanh layers.
    n_draws : int, default 100
        Monte Carlo dropout passes in a prediction.
    pool_epochs : bool, default True
        Take the sums of wPLI over all of a subject's epochs, as in eq. 2. Its floor then depends on
        the amount of rest, so give all subjects about as much. False averages each epoch's own
        wPLI, which is about 0.4 for unrelated channels. PLV is always taken within each epoch.

    Attributes
    ----------
    band_names_, nodes_ : list of str
        The bands, and the channels that features are taken from.
    selected_, gains_ : ndarray, shape (n_bands, n_inputs)
        Which features the network gets, and their weights.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> rest, scores = dfc.datasets.simulate_cohort(25, n_epochs=10, ch_names=["C3", "Cz", "C4"])
    >>> dnr = dfc.make("dnr", random_state=0).fit(rest[:20], scores[:20])
    >>> dnr.predict(rest[20:]).shape
    (5,)
    >>> dnr.channel_relevance().sum().idxmax()
    'mu'
    """

    stored_defaults: ClassVar[dict[str, Any]] = {"pool_epochs": False}

    measure: Literal["plv", "wpli"] = "plv"
    features: str | Sequence[str] = ("links", "strength")
    bands: NamedBands = ("theta", "mu", "low_beta")
    n_cycles: Positive | None = None
    laplacian: bool = False
    threshold: Positive | None = None
    sensorimotor: bool = False
    max_features: Count | None = 16
    max_width: Count | None = 64
    dropout: Fraction = 0.2
    l1: NonNegative = 1e-3
    l2: NonNegative = 2e-2
    n_draws: Count = 100
    max_epochs: Count = 40
    learning_rate: Positive = 1e-2
    batch_size: Count | None = None
    pool_epochs: bool = True

    def feature_params(self) -> list[str]:
        """Return the arguments that the features depend on."""
        own = "measure features bands n_cycles laplacian threshold sensorimotor"
        own += " pool_epochs" if self.measure == "wpli" else ""
        return [*own.split(), "band", "working_sfreq", "picks", "window"]

    def make_preprocessor(self) -> Preprocessor:
        """Return the filter, with the Laplacian if it is asked for."""
        return Preprocessor(self.band, self.working_sfreq, self.laplacian)

    def subject_features(self, trials: Trials) -> np.ndarray:
        """Return one subject's predictors, shape (n_bands, n_features)."""
        kinds = feature_kinds(self.features)
        nodes = trials.pick(graph_nodes(trials.channels, self.sensorimotor))
        matrices = band_connectivity(
            nodes, self.bands, self.measure, self.n_cycles, self.band, self.pool_epochs
        )
        return predictors(matrices, kinds, self.threshold)

    def channel_features(self, features: SubjectFeatures) -> np.ndarray:
        """Return the graph measures of each channel, (n_subjects, n_bands, n_measures, C).

        The skill evaluation's average and best-channel baselines are fitted on them. A model of
        links alone gives their strength.
        """
        n_nodes = len(graph_nodes(features.layout.channels, self.sensorimotor))
        links, nodes = split_features(features.values, feature_kinds(self.features), n_nodes)
        return nodes if nodes.size or links is None else strength(links)[:, :, None]

    def estimate_memory(
        self, n_trials: int, n_chans: int, n_times: int, sfreq: float
    ) -> tuple[float, str]:
        """Count one subject's filtered epochs and connectivity matrices."""
        values = 3 * n_trials * n_chans * n_times + 8 * len(named_bands(self.bands)) * n_chans**2
        return 8.0 * values, "Lower working_sfreq, or use fewer epochs or fewer channels (picks)"

    def build_network(self, n_bands: int, n_inputs: int) -> nn.Module:
        """Return the untrained network."""
        return DNRNet(n_bands, n_inputs, self.max_width, self.dropout, self.l1, self.l2)

    def fit_features(self, features: np.ndarray, y: np.ndarray) -> None:
        """Build a new network and train it."""
        _, n_bands, n_features = features.shape
        n_inputs = min(n_features, self.max_features or n_features)
        width, joint = layer_widths(n_bands, n_inputs, self.max_width)
        check_memory(32.0 * n_bands * width * (n_inputs + joint), "Lower max_width or max_features")
        channels = self.layout_.channels
        self.nodes_ = [channels.names[i] for i in graph_nodes(channels, self.sensorimotor)]
        self.band_names_, self.kinds_ = list(named_bands(self.bands)), feature_kinds(self.features)
        self.band_centres_ = np.mean(list(named_bands(self.bands).values()), axis=1)
        self.correlations_ = np.empty((0, n_bands, n_features))
        with seeded(self.seed_):
            self.init_network(n_bands=n_bands, n_inputs=n_inputs)
        self.update_features(features, y)

    def update_features(self, features: np.ndarray, y: np.ndarray) -> None:
        """Scale and screen with these subjects, and train on from the present weights.

        Features are screened on their mean correlation over the runs so far. One that stays keeps
        its weights, and a new one starts from zero.
        """
        n_held = min(int(np.ceil(self.validation_fraction * len(y))), len(y) - 2)
        held = np.random.default_rng(self.seed_).permutation(len(y)) < n_held
        self._adapt_inputs(features[~held], y[~held])
        X, target = self._inputs(features), as_tensor((y - self.score_mean_) / self.score_scale_)
        out = torch.as_tensor(held)
        validation = (X[out], target[out]) if n_held else None
        with seeded(self.seed_):
            self.train_network(X[~out], target[~out], nn.MSELoss(), validation=validation)
        self.inputs_ = X.numpy()

    def _adapt_inputs(self, features: np.ndarray, y: np.ndarray) -> None:
        mean, deviation = features.mean(axis=0), features.std(axis=0)
        scale = np.where(deviation > _STILL, deviation, np.inf)
        self.score_mean_, self.score_scale_ = float(y.mean()), float(y.std()) or 1.0
        target = (y - self.score_mean_) / self.score_scale_
        correlation = np.tensordot(target, features - mean, 1) / (len(y) * scale)
        self.correlations_ = np.concatenate([self.correlations_, correlation[None]])
        weights = np.ones_like(mean)
        if self.max_features is not None:  # all runs so far count equally
            weights = screening.gains(self.correlations_.mean(axis=0), len(y))
        before = getattr(self, "selected_", None)
        self.selected_ = screening.strongest(weights, self.network_args_["n_inputs"], before)
        if before is not None:  # a feature that is new must not inherit another's weights
            self.module_.get_parameter("branch_weight").data[self.selected_ != before] = 0
        self.gains_, self.feature_mean_, self.feature_scale_ = (
            np.take_along_axis(values, self.selected_, 1) for values in (weights, mean, scale)
        )

    def _inputs(self, features: np.ndarray) -> Tensor:
        chosen = np.take_along_axis(features, self.selected_[None], 2)
        standard = (chosen - self.feature_mean_) / self.feature_scale_
        return as_tensor(self.gains_ * standard.clip(-_FARTHEST, _FARTHEST))

    def predict_features(self, features: np.ndarray) -> np.ndarray:
        """Return Monte Carlo dropout draws in the scores' unit, (n_subjects, n_draws)."""
        network: Any = self.module_
        draws = network.sample(self._inputs(features), int(self.n_draws), self.seed_)
        return self.score_mean_ + self.score_scale_ * draws.double().numpy()

    def _attribution(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the relevance of links, (n_bands, C, C), and of node features, (n_bands, C)."""
        from captum.attr import IntegratedGradients

        self.check_fitted()
        with torch.enable_grad():
            shares = IntegratedGradients(self.module_).attribute(as_tensor(self.inputs_), n_steps=8)
        size = self.score_scale_ * shares.detach().abs().mean(dim=0).numpy()
        values = np.zeros(self.correlations_.shape[1:])
        np.put_along_axis(values, self.selected_, size, 1)
        n_chans = len(self.nodes_)
        links, nodes = split_features(values, self.kinds_, n_chans)
        if links is None:
            links = np.zeros((len(values), n_chans, n_chans))
        return links, nodes.sum(axis=1)

    def channel_relevance(self) -> pd.DataFrame:
        """Return how much each channel's features move the prediction, in each band.

        A feature's relevance is the size of its integrated gradient from the cohort's mean,
        averaged over the training subjects, in the unit of the scores. A link counts half for each
        of its channels. It describes the model, and says something about brains only if the model
        predicts held-out subjects.

        Returns
        -------
        pandas.DataFrame, shape (n_channels, n_bands)
            ``.sum()`` gives the relevance of each band.
        """
        links, nodes = self._attribution()
        return pd.DataFrame((nodes + links.sum(axis=-1) / 2).T, self.nodes_, self.band_names_)

    def link_relevance(self) -> "SpectralConnectivity":
        """Return the relevance of each link and band, as defined in :meth:`channel_relevance`.

        Returns
        -------
        mne_connectivity.SpectralConnectivity
            Dense shape (n_channels, n_channels, n_bands); ``freqs`` are the bands' centres.
        """
        return self._link_container(self._attribution()[0])

    def relevance(
        self, label: None = None, kind: Literal["weight", "pattern"] = "weight"
    ) -> "SpectralConnectivity":
        """Return how much each link, in each band, tells about skill.

        Parameters
        ----------
        label : None
            A regressor has no classes. The argument is there so that all methods are called alike.
        kind : "weight" | "pattern", default "weight"
            "weight" is :meth:`link_relevance`: how far the link moves the prediction. "pattern" is
            the link's correlation with the training subjects' scores, by which the model selects
            its features.

        Returns
        -------
        mne_connectivity.SpectralConnectivity
            Dense shape (n_channels, n_channels, n_bands); ``freqs`` are the bands' centres.
        """
        self.check_fitted()
        if label is not None:
            raise ValueError(f"A regressor has no classes. Leave label=None, not {label!r}.")
        if kind not in ("weight", "pattern"):
            raise ValueError(f'kind must be "pattern" or "weight", not {kind!r}.')
        if kind == "weight":
            return self.link_relevance()
        links, _ = split_features(self.correlations_.mean(axis=0), self.kinds_, len(self.nodes_))
        return self._link_container(links)

    def _link_container(self, links: np.ndarray | None) -> "SpectralConnectivity":
        """Wrap ``links``, (n_bands, C, C)."""
        if links is None or "links" not in self.kinds_:
            raise ValueError(
                "This model has no link features. Use channel_relevance(), or fit with 'links' "
                "among features."
            )
        bands_last = np.moveaxis(links, 0, -1)
        return to_container(bands_last, self.nodes_, "relevance", freqs=self.band_centres_)

    def plot_relevance(
        self,
        *,
        top: int = 10,
        vlim: "Limits" = None,
        link_vlim: "Limits" = None,
        cmap: "str | Colormap | None" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw a topomap of relevance for each band, above its most relevant links.

        Parameters
        ----------
        top : int, default 10
            The links to draw per band.
        vlim, link_vlim : (float | None, float | None) | None, default None
            The ends of the topomaps' and of the links' colour scale, which all bands share. None is
            from 0 to the largest value.
        cmap : str | matplotlib.colors.Colormap | None, default None
            None is viridis, reversed for the links so that the strongest line is the darkest.
        show : bool, default True

        Returns
        -------
        matplotlib.figure.Figure
        """
        from .figures import relevance_figure

        links = self._attribution()[0] if "links" in self.kinds_ else None
        table, colours = self.channel_relevance(), (vlim, link_vlim, cmap)
        return relevance_figure(table, links, self.layout_.channels, top, colours, show)

    def figures(self, X: Any, y: "ArrayLike | None" = None) -> "dict[str, Figure]":
        """Return the relevance, the training curve and, given ``y``, the predictions for ``X``."""
        from .figures import report_figures

        return report_figures(self, X, y)
