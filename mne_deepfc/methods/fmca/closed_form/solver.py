"""The closed-form solver. The package's docstring explains the method.

A view's *factors* are a constant and its significant trial functions. They are regressed out of the
other kinds of pair, so that no dependence is counted twice. n is trials, C channels, T samples and
p features.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Self, cast

import numpy as np
from scipy.stats import norm
from sklearn.base import BaseEstimator

from ....estimators import as_tensor
from ....trials import Trials, by_blocks
from ..blocks import Blocks, subtract_means
from ..mains import remove_lines
from ..network import ChannelEncoder, FrameEncoder
from ..shuffling import Functions, block_correlations, correlation_with_slow_changes, z_scores
from ..windows import shared_starts
from .cross_validation import CrossValidation, HeldOutScores, settle_trial_search
from .envelope import MIN_WINDOWS, EnvelopeFeatures, EnvelopeSearch
from .features import Features
from .phase import MAX_DELAY, PhaseFeatures, PhaseSearch, shared_bins
from .search import Search
from .sparse_cca import cca, gram_schmidt
from .trial import TrialFeatures, TrialSearch

_LEVEL = 0.01  # the significance level, over all pairs, on new trials; the fit has its own
# The standard deviations up to which a function counts as constant: when the pairs are ranked, and
# when it is scaled, after the factors are regressed out.
_CONSTANT_STD, _CONSTANT_RESIDUAL_STD = 1e-4, 1e-3

# These were set by hand.
_WINDOW = 0.5  # seconds, or half of a shorter trial
_MAX_ENVELOPE_PAIRS, _MAX_PHASE_PAIRS = 2, 4
_MIN_KEPT_PAIRS = 8  # so that calibrate has some to choose from
_PROMISING_Z = 2  # from which a pair that is not significant still goes before the principal ones
_TEST_Z_RANGE = (1, 4)  # a pair's weight in a test is its z-score in the fit, so clipped, squared
_MIN_LEVEL_WEIGHT = 0.005  # so that new trials can confirm a principal pair too
_TRIALS_TO_SEPARATE = 200  # per pair; with so many, a new CCA adds only about 0.01 by chance

#: One view's features, by kind of pair.
ViewFeatures = Mapping[str, np.ndarray]


@dataclass(eq=False, repr=False)
class Pair(BaseEstimator):
    """One pair of eigenfunctions. Each list has one entry per view.

    An eigenfunction is ``gain · (function − factors @ baseline)``, where the function is the
    search's, and the factors are a constant and the significant trial functions.

    Attributes
    ----------
    kind : "trial" | "envelope" | "phase" | "principal"
    index : int
        Its place among the pairs of that kind.
    eigenvalue, z_score : float
        From held-out trials. The eigenvalue is 0 unless the pair is significant.
    baselines : list of ndarray, shape (n_factors, n_samples)
        A trial pair has only the constant as a factor.
    gains : list of float
    closest_features : list of ndarray of int, shape (n_channels,)
        Each channel's feature that covaried most with the function in the fit, for the maps.
    """

    kind: str
    index: int
    eigenvalue: float = 0.0
    z_score: float = 0.0
    baselines: list[np.ndarray] = field(default_factory=list)
    gains: list[float] = field(default_factory=list)
    closest_features: list[np.ndarray] = field(default_factory=list)

    @property
    def feature_kind(self) -> str:
        """The kind of features that the pair is a function of."""
        return "trial" if self.kind == "principal" else self.kind


@dataclass(eq=False, repr=False)
class ClosedFormSolver(BaseEstimator):
    """FMCA by sparse CCA of fixed features; :class:`..solvers.Solver` describes its methods.

    Parameters
    ----------
    n_components, window, validation_fraction
        As in :class:`~mne_deepfc.FMCA`.
    band : (float, float)
        The frequencies in Hz that both views' filters pass.
    seed : int

    Attributes
    ----------
    window_ : float
        The windows' length in seconds.
    lines_ : list of float
        The mains frequencies that are left out, in Hz.
    extractors_ : dict of str to list of Features
        For each kind of pair that the trials are long enough for, and each view.
    searches_ : dict of str to Search
        For the same kinds.
    n_factors_ : int
        The number of significant trial pairs.
    principal_weights_ : list of ndarray
        For each view, from its principal components to the principal pairs.
    pairs_ : list of Pair
        By falling eigenvalue. There are ``n_components``, but at least 8.
    summary_means_, summary_covariances_ : ndarray, shapes (2, n_pairs) and (2, n_pairs, n_pairs)
        For each view, the moments by which :meth:`transform` makes its output orthonormal.
    """

    name: ClassVar[str] = "closed-form"
    leaves_out_mains: ClassVar[bool] = True

    n_components: int
    window: float | None
    validation_fraction: float
    band: tuple[float, float]
    seed: int

    @property
    def eigenvalues_(self) -> np.ndarray:
        """The held-out eigenvalues, (n_components,)."""
        return np.array([pair.eigenvalue for pair in self.pairs_[: self.n_components]])

    def memory_needed(self, view: int, trials: Trials, n_times: int) -> tuple[float, str]:
        """Return generous bytes for a view's features and their copies, and a remedy."""
        n_signals = len(trials) * len(trials.channels)
        return n_signals * (16 * n_times + 12_000), "Lower working_sfreq and working_sfreq_y"

    def fit(self, views: Sequence[Trials], blocks: Blocks, lines: Sequence[float]) -> Self:
        """Find the pairs of all kinds, and keep the best."""
        shortest = min(view.n_times / view.sfreq for view in views)
        self.window_ = self.window or min(_WINDOW, shortest / 2)
        self.lines_ = list(lines)
        n_kept = max(self.n_components, _MIN_KEPT_PAIRS)

        # Step 1 of the package's docstring: each view's features.
        self.extractors_ = self._make_extractors(views, n_principal=2 * n_kept)
        features = [self._fit_features(view, views[view]) for view in (0, 1)]

        # Steps 2 to 4 for each kind. The trial pairs go first, since they give the factors.
        self.searches_: dict[str, Search] = {}
        scores = {"trial": self._search_trials(features, blocks, n_kept)}
        factors = [self._factors(view, features[view]) for view in (0, 1)]
        for kind, search in (
            ("envelope", EnvelopeSearch(_MAX_ENVELOPE_PAIRS)),
            ("phase", PhaseSearch(_MAX_PHASE_PAIRS)),
        ):
            if kind in self.extractors_:
                scores[kind] = self._search_windows(kind, search, features, factors, blocks)
        self._fit_principal_pairs(features, factors, n_kept)

        # Keep the best pairs, and give their functions mean 0 and variance 1.
        unscaled = [self._unscaled_functions(view, features[view]) for view in (0, 1)]
        ranked = _rank_pairs(unscaled, scores)
        self.pairs_ = _keep_room_for_classes(ranked, self.n_components, blocks.n_classes)[:n_kept]
        for view in (0, 1):
            self._fit_scales(unscaled[view], factors[view])
        del unscaled

        # Learn what transform and the maps need.
        functions = [self._functions(view, features[view]) for view in (0, 1)]
        self._fit_summaries(functions)
        for view in (0, 1):
            self._find_closest_features(view, features[view], functions[view], blocks)
        self._record_fit(functions, scores)
        return self

    # The steps of a fit, in their order.

    def _make_extractors(
        self, views: Sequence[Trials], n_principal: int
    ) -> dict[str, list[Features]]:
        starts = shared_starts(views, self.window_)
        bins = shared_bins(views, self.window_, self.band, self.lines_)
        n_windows = starts.shape[1]
        extractors: dict[str, list[Features]] = {}
        for view, trials in enumerate(views):
            common = (trials.sfreq, self.window_, starts[view], self.lines_)
            extractors.setdefault("trial", []).append(TrialFeatures(*common, n_principal))
            if n_windows >= MIN_WINDOWS:
                extractors.setdefault("envelope", []).append(EnvelopeFeatures(*common))
            if n_windows and len(bins):
                # The second view is the one that may be EMG.
                phase = PhaseFeatures(*common, bins, rectify=view == 1)
                extractors.setdefault("phase", []).append(phase)
        return extractors

    def _fit_features(self, view: int, trials: Trials) -> ViewFeatures:
        signals = self._without_mains(trials)
        return {kind: both[view].fit_transform(signals) for kind, both in self.extractors_.items()}

    def _cross_validate(
        self, kind: str, search: Search, features: Sequence[np.ndarray], blocks: Blocks
    ) -> CrossValidation:
        n_folds = 0
        if self.validation_fraction:
            n_folds = max(2, round(1 / self.validation_fraction))
        extractors = self.extractors_[kind]
        validation = CrossValidation(search, features, extractors, blocks, n_folds, self.seed)
        self.searches_[kind] = validation.final
        return validation

    def _search_trials(
        self, features: Sequence[ViewFeatures], blocks: Blocks, max_pairs: int
    ) -> HeldOutScores:
        both = [features[view]["trial"] for view in (0, 1)]
        validation = self._cross_validate("trial", TrialSearch(max_pairs), both, blocks)
        scores = settle_trial_search(validation)
        self.n_factors_ = int(np.count_nonzero(scores.eigenvalues))
        return scores

    def _search_windows(
        self,
        kind: str,
        search: Search,
        features: Sequence[ViewFeatures],
        factors: Sequence[np.ndarray],
        blocks: Blocks,
    ) -> HeldOutScores:
        residuals = [_residuals(features[view][kind], factors[view], blocks) for view in (0, 1)]
        return self._cross_validate(kind, search, residuals, blocks).scores()

    def _fit_principal_pairs(
        self, features: Sequence[ViewFeatures], factors: Sequence[np.ndarray], max_pairs: int
    ) -> None:
        """Fit ridge CCA to what the trial pairs leave of the principal components."""
        residuals, ridges = [], []
        for view in (0, 1):
            components = self._principal_components(view, features[view])[:, 0]
            residuals.append(components - factors[view] @ _regress(components, factors[view]))
            # The components have about unit variance. The ridge grows with their number per trial,
            # as the correlations that CCA finds by chance do.
            n_trials, n_components = components.shape
            ridges.append(np.eye(n_components) * n_components / n_trials)
        weights_x, weights_y, _ = cca(residuals[0], residuals[1], ridges[0], ridges[1])
        self.principal_weights_ = [weights_x[:, :max_pairs], weights_y[:, :max_pairs]]

    def _fit_scales(self, values: Mapping[str, np.ndarray], factors: np.ndarray) -> None:
        """Add one view's baseline and gain to each pair, for mean 0 and variance 1."""
        for pair in self.pairs_:
            function = values[pair.kind][..., pair.index]
            regressors = factors[:, :1] if pair.kind == "trial" else factors
            baseline = _regress(function, regressors)
            spread = np.sqrt(np.square(function - regressors @ baseline).mean())
            pair.baselines.append(baseline)
            pair.gains.append(float(1 / spread) if spread > _CONSTANT_RESIDUAL_STD else 0.0)

    def _fit_summaries(self, functions: Sequence[Functions]) -> None:
        summaries = [self._summaries(functions[view]) for view in (0, 1)]
        self.summary_means_ = np.array([own.mean(axis=0) for own in summaries])
        self.summary_covariances_ = np.array([np.cov(own.T, bias=True) for own in summaries])

    def _find_closest_features(
        self, view: int, features: ViewFeatures, functions: Functions, blocks: Blocks
    ) -> None:
        """Add one view's closest features to each pair."""
        for pair, function in zip(self.pairs_, functions, strict=True):
            by_channel, target = self._beside_channels(view, pair, features, function)
            rows = by_channel.reshape(-1, by_channel.shape[-2] * by_channel.shape[-1])
            covariances = blocks.centre(target).ravel().conj().astype(rows.dtype) @ rows
            sizes = np.abs(covariances).reshape(by_channel.shape[-2:])
            pair.closest_features.append(sizes.argmax(axis=1))
            del by_channel, rows  # before the next pair's copy is made

    def _record_fit(
        self, functions: Sequence[Functions], scores: Mapping[str, HeldOutScores]
    ) -> None:
        """Set ``training_eigenvalues_`` and ``history_``."""
        phi, psi = (functions[view][: self.n_components] for view in (0, 1))
        correlations = block_correlations(phi, psi, Blocks.single(len(phi[0])))
        self.training_eigenvalues_ = np.sort(correlations**2)[::-1].copy()
        held_out = 0.0
        for pair in self.pairs_[: self.n_components]:
            if pair.kind in scores:
                held_out += float(scores[pair.kind].signed_squares[pair.index])
        training = float(self.training_eigenvalues_.sum())
        self.history_ = [{"epoch": 1, "train_loss": -training, "valid_loss": -held_out}]

    # From trials to eigenfunctions.

    def functions(self, view: int, trials: Trials) -> Functions:
        """Return the eigenfunctions of all kept pairs."""
        return self._functions(view, self._features(view, trials, self.pairs_))

    def significant_functions(self, view: int, trials: Trials) -> Functions:
        """Return ``n_components`` eigenfunctions; 0 for the kinds of which none is significant."""
        significant = [pair for pair in self.pairs_ if pair.eigenvalue]
        return self._functions(view, self._features(view, trials, significant))[: self.n_components]

    def map_functions(self, view: int, trials: Trials) -> Functions:
        """Return :meth:`significant_functions`, which already have their gains over time."""
        return self.significant_functions(view, trials)

    def transform(self, view: int, trials: Trials) -> np.ndarray:
        """Return one number per trial and pair, orthonormal over the trials of the fit."""
        centred = self._summaries(self.functions(view, trials)) - self.summary_means_[view]
        return (centred @ gram_schmidt(self.summary_covariances_[view]))[:, : self.n_components]

    def _without_mains(self, trials: Trials) -> np.ndarray:
        """Return the signals, (n, C, T), as float32."""
        if not self.lines_:
            return trials.data.astype(np.float32, copy=False)

        def clean(data: np.ndarray) -> np.ndarray:
            return remove_lines(data.astype(float), trials.sfreq, self.lines_).astype(np.float32)

        return by_blocks(clean, trials.data)

    def _features(self, view: int, trials: Trials, pairs: Collection[Pair]) -> ViewFeatures:
        """Return the features that ``pairs`` need; the factors always need those of trials."""
        signals = self._without_mains(trials)
        kinds = {"trial"} | {pair.feature_kind for pair in pairs}
        return {kind: self.extractors_[kind][view].transform(signals) for kind in kinds}

    def _factors(self, view: int, features: ViewFeatures) -> np.ndarray:
        """Return a constant and the significant trial functions, (n, 1 + n_factors_)."""
        functions = self.searches_["trial"].functions(view, features["trial"])
        return np.column_stack([np.ones(len(functions)), functions[:, 0, : self.n_factors_]])

    def _principal_components(self, view: int, features: ViewFeatures) -> np.ndarray:
        extractor = cast(TrialFeatures, self.extractors_["trial"][view])
        return extractor.principal_components(features["trial"])

    def _unscaled_functions(self, view: int, features: ViewFeatures) -> dict[str, np.ndarray]:
        """Return the functions of each kind, (n, n_samples, n_pairs_of_that_kind)."""
        values = {kind: self.searches_[kind].functions(view, features[kind]) for kind in features}
        components = self._principal_components(view, features)
        values["principal"] = components @ self.principal_weights_[view]
        return values

    def _functions(self, view: int, features: ViewFeatures) -> Functions:
        """Return each pair's eigenfunction, or 0 if ``features`` lacks its kind."""
        values, factors = self._unscaled_functions(view, features), self._factors(view, features)
        functions = []
        for pair in self.pairs_:
            if pair.kind not in values:
                functions.append(np.zeros((len(factors), 1)))
                continue
            baseline = pair.baselines[view]
            explained = factors[:, : len(baseline)] @ baseline
            functions.append(pair.gains[view] * (values[pair.kind][..., pair.index] - explained))
        return functions

    def _summaries(self, functions: Functions) -> np.ndarray:
        """Return one number per trial and pair, (n, n_pairs).

        A function of windows has a mean of about 0 in every trial, so it gives its log power.
        """
        columns = []
        for pair, function in zip(self.pairs_, functions, strict=True):
            if pair.feature_kind == "trial":
                columns.append(function[:, 0])
            else:
                columns.append(np.log1p(np.square(function).mean(axis=1)))
        return np.column_stack(columns)

    # Dependence in new trials.

    def test_weights(self) -> np.ndarray:
        """Return each kept pair's weight in a test, up to 1: more for what the fit favoured."""
        low, high = _TEST_Z_RANGE
        weights = np.zeros(len(self.pairs_))
        for k, pair in enumerate(self.pairs_):
            if pair.kind != "principal" or pair.eigenvalue > 0:
                weights[k] = np.clip(pair.z_score, low, high) ** 2 / high**2
        return weights

    def _is_significant(self, z: np.ndarray) -> np.ndarray:
        """Test the z-scores of new trials, (n_pairs,), with a weighted Bonferroni correction."""
        weights = self.test_weights() + _MIN_LEVEL_WEIGHT
        return z > norm.isf(_LEVEL * weights / weights.sum())

    def new_eigenvalues(self, phi: Functions, psi: Functions, blocks: Blocks) -> np.ndarray:
        """Return the squared correlations of the pairs that are significant here or in the fit."""
        found = np.array([pair.eigenvalue > 0 for pair in self.pairs_])
        correlations = block_correlations(phi, psi, blocks)
        for k in np.flatnonzero(found).tolist():
            correlations[k] = correlation_with_slow_changes(phi[k], psi[k], blocks)

        # A fit blends trial pairs of like size, and with trials to spare CCA separates them again.
        blended = [k for k, pair in enumerate(self.pairs_) if found[k] and pair.kind == "trial"]
        if len(blended) > 1 and blocks.degrees_of_freedom > _TRIALS_TO_SEPARATE * len(blended):
            x = np.hstack([blocks.normalise(phi[k]) for k in blended]) * np.sqrt(len(blocks))
            y = np.hstack([blocks.normalise(psi[k]) for k in blended]) * np.sqrt(len(blocks))
            no_ridge = np.zeros((len(blended), len(blended)))
            _, _, correlations[blended] = cca(x, y, no_ridge, no_ridge)

        significant = found | self._is_significant(z_scores(phi, psi, blocks))
        eigenvalues = correlations.clip(min=0) ** 2 * significant
        return np.sort(eigenvalues[: self.n_components])[::-1].copy()

    def calibrate(self, phi: Functions, psi: Functions, blocks: Blocks) -> None:
        """Take the eigenvalues and the order of the pairs from new trials."""
        z = z_scores(phi, psi, blocks)
        significant = self._is_significant(z)
        for k, pair in enumerate(self.pairs_):
            pair.z_score, pair.eigenvalue = float(z[k]), 0.0
            if significant[k]:
                pair.eigenvalue = correlation_with_slow_changes(phi[k], psi[k], blocks) ** 2

        order = np.argsort([-pair.eigenvalue for pair in self.pairs_], kind="stable")
        self.pairs_ = [self.pairs_[k] for k in order]
        self.summary_means_ = self.summary_means_[:, order]
        self.summary_covariances_ = self.summary_covariances_[:, order][..., order]

    # Descriptions and maps.

    def describe(self, component: int) -> tuple[str, float, float]:
        """Return a pair's kind and, for a phase pair, its band in Hz."""
        pair = self.pairs_[component]
        kind = pair.feature_kind
        return kind, *self.searches_[kind].band(pair.index, self.extractors_[kind][0])

    def blind_spots(self) -> list[str]:
        """Name the kinds of dependence that this fit could not have found."""
        spots = [f"anything at {line:g} Hz (mains)" for line in self.lines_]
        if "phase" in self.searches_:
            highest = cast(PhaseFeatures, self.extractors_["phase"][0]).bins[-1] / self.window_
            delay = MAX_DELAY * self.window_
            spots.append(f"coherence above {highest:.0f} Hz or at delays beyond {delay:.2g} s")
        else:
            spots.append("coherence (the views share no window)")
        if "envelope" not in self.searches_:
            spots.append("power that varies together within a trial")
        spots.append("dependence on the phase between channels of one view")
        return spots

    def has_maps(self, view: int) -> bool:
        """Return True: every feature of the maps belongs to one channel."""
        return True

    def channel_shares(
        self, view: int, trials: Trials, classes: np.ndarray, ridge: float
    ) -> np.ndarray:
        """Return how much of each significant eigenfunction each channel explains, (n, C, K).

        The mean over trials is the squared correlation with the channel's closest feature. That
        was chosen in the fit, so on new trials the choice adds nothing by chance.
        """
        pairs = self.pairs_[: self.n_components]
        features = self._features(view, trials, [pair for pair in pairs if pair.eigenvalue])
        functions = self._functions(view, features)
        channels = np.arange(len(trials.channels))
        shares = np.zeros((len(trials), len(channels), len(pairs)))
        for k, pair in enumerate(pairs):
            if not pair.eigenvalue:
                continue
            by_channel, function = self._beside_channels(view, pair, features, functions[k])
            closest = by_channel[:, :, channels, pair.closest_features[view]]  # (n, n_samples, C)
            closest, function = subtract_means(closest, classes), subtract_means(function, classes)
            norms = np.linalg.norm(closest, axis=(0, 1)) * np.linalg.norm(function) + 1e-6
            # Each trial's term of the correlation r; times conj(r), the terms sum to |r|².
            terms = np.einsum("nsc,ns->nc", closest.conj(), function) / norms
            shares[..., k] = len(trials) * (terms * terms.sum(axis=0).conj()).real
        return shares

    def layered_encoder(self, view: int, trials: Trials) -> ChannelEncoder:
        """Return fixed frames, which stand in for a network's layers in eq. 7."""
        encoder = FrameEncoder(len(trials.channels), trials.n_times, trials.sfreq, self.window_)
        encoder.adapt(as_tensor(trials.data))
        return encoder

    def _beside_channels(
        self, view: int, pair: Pair, features: ViewFeatures, function: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each channel's features, (n, n_samples, C, p / C), and a pair's function."""
        kind = pair.feature_kind
        search, extractor = self.searches_[kind], self.extractors_[kind][view]
        weighted, function = search.beside_features(view, pair.index, features[kind], function)
        return extractor.by_channel(weighted), function


def _regress(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Return least-squares weights, (m, ...), of ``factors``, (n, m), for ``values``, (n, ...)."""
    return np.tensordot(np.linalg.pinv(factors, 1e-4).astype(np.float32), values, 1)


def _residuals(features: np.ndarray, factors: np.ndarray, blocks: Blocks) -> np.ndarray:
    """Return features, (n, n_windows, ...), less their block's mean and what factors explain."""
    trial_functions = blocks.centre(factors[:, 1:])  # centring has made the constant 0
    residuals = np.empty_like(features, order="C")
    for window in range(features.shape[1]):  # one at a time, to save memory
        centred = blocks.centre(features[:, window])
        if trial_functions.size:
            weights = _regress(centred, trial_functions)
            centred -= np.tensordot(trial_functions.astype(np.float32), weights, 1)
        residuals[:, window] = centred
    return residuals


def _rank_pairs(
    values: Sequence[Mapping[str, np.ndarray]], scores: Mapping[str, HeldOutScores]
) -> list[Pair]:
    """Return the pairs of all kinds, given both views' unscaled functions, from best to worst.

    The significant pairs come first, by their eigenvalues. Then come the promising ones, which
    more trials may confirm, the principal ones, the rest, and last those that are constant.
    """
    promising, principal, unpromising, constant = range(4)
    ranked = []
    for kind, functions in values[0].items():
        for index in range(functions.shape[-1]):
            pair, tier = Pair(kind, index), principal
            if kind in scores:
                eigenvalues, z, _ = scores[kind]
                pair.eigenvalue, pair.z_score = float(eigenvalues[index]), float(z[index])
                is_next_in_line = index == np.count_nonzero(eigenvalues)
                tier = promising if is_next_in_line or z[index] > _PROMISING_Z else unpromising
            std_by_view = [of_view[kind][..., index].std(axis=0).max() for of_view in values]
            if min(std_by_view) <= _CONSTANT_STD:
                tier = constant
            # The tier decides among the pairs with eigenvalue 0. Kind and index only break ties.
            sort_key = (-pair.eigenvalue, tier, -pair.z_score, kind, index)
            ranked.append((sort_key, pair))
    ranked.sort(key=lambda entry: entry[0])
    return [pair for _, pair in ranked]


def _keep_room_for_classes(ranked: Sequence[Pair], n_components: int, n_classes: int) -> list[Pair]:
    """Move principal pairs up into the first ``n_components``, to at most half of them.

    The searches have left out what the views share about the classes, but a classifier after
    ``transform`` needs it. It lies in the first n_classes − 1 principal pairs.
    """
    n_reserved = min(n_classes - 1, n_components // 2)
    reserved = [pair for pair in ranked if pair.kind == "principal"][:n_reserved]
    others = [pair for pair in ranked if pair not in reserved]
    leading = reserved + others[: n_components - len(reserved)]
    return sorted(ranked, key=lambda pair: pair not in leading)  # each part keeps its order
