"""FMCA in closed form, over a bank of fixed features: the default of the transformer."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Self

import numpy as np
from scipy.stats import norm
from sklearn.base import BaseEstimator

from ...trials import Trials
from .features import ViewFeatures
from .order import Neighbours
from .pursuit import canonical, orthonormaliser
from .searches import LONGEST_DELAY, EnvelopeSearch, PhaseSearch, Search, TrialSearch
from .shuffling import carried_over, local_correlations, shuffled_correlations
from .validation import cross_validate
from .windows import shared_starts

_HIGHEST = 100.0  # Hz, of the phases that are compared
_PLENTY = 200  # new trials per pair, at which a new SVD adds about 0.01 by chance
_FEWEST_KEPT = 8  # pairs, so that calibrate has some to choose from


def _explained(values: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Return least-squares weights, (m, ...), of ``factors``, (n, m), for ``values``, (n, ...)."""
    return np.tensordot(np.linalg.pinv(factors, 1e-4).astype(np.float32), values, 1)


def _beyond(features: np.ndarray, factors: np.ndarray, neighbours: Neighbours) -> np.ndarray:
    """Return deviations from neighbours, less what ``factors``, (n, 1 + m), explain of them."""
    centred, local = neighbours.centre(features), neighbours.centre(factors[:, 1:])
    if local.size:
        centred -= np.tensordot(local.astype(np.float32), _explained(centred, local), 1)
    return centred


class Bank(BaseEstimator):
    """Pairs of eigenfunctions of three kinds, each judged on trials that did not choose it.

    "trial" pairs are functions of whole trials. "envelope" and "phase" pairs are functions of short
    windows, less what the trial pairs explain. "rest" pairs fill the remaining places with the
    leading correlations of the views' principal components, slow changes included; they are never
    reported as dependence by the fit.

    Parameters
    ----------
    n_components : int
    window : float
        In seconds.
    band : (float, float)
        The frequencies in Hz that both views' filters pass.
    lines : sequence of float
        Mains frequencies to leave out, in Hz.

    Attributes
    ----------
    pairs_ : list of (str, int)
        Each pair's kind, and its place among those of that kind.
    eigenvalues_ : ndarray, shape (n_pairs,)
        Cross-validated squared correlations; 0 where chance can reach them.
    evidence_ : ndarray, shape (n_pairs,)
        The same correlations as z-scores.
    """

    def __init__(
        self, n_components: int, window: float, band: tuple[float, float], lines: Sequence[float]
    ) -> None:
        self.n_components, self.window, self.band, self.lines = n_components, window, band, lines

    def fit(self, views: Sequence[Trials], neighbours: Neighbours, n_folds: int, seed: int) -> Self:
        """Fit to preprocessed ``views``. With no folds, pairs are judged on the training trials."""
        starts, bins = shared_starts(views, self.window), self._bins(views)
        n_pairs = max(self.n_components, _FEWEST_KEPT)
        self.makers_ = [
            ViewFeatures(v.sfreq, self.window, starts[i], bins, self.lines, bool(i), 2 * n_pairs)
            for i, v in enumerate(views)
        ]
        features = [m.fit_transform(v.data) for m, v in zip(self.makers_, views, strict=True)]
        self.searches_: dict[str, Search] = {}
        folds = neighbours.folds(n_folds) if n_folds else []
        scores: dict[str, np.ndarray] = {}
        factors = [np.ones((len(views[0]), 1))] * 2
        for kind in features[0]:
            both = [each[kind] for each in features]
            if kind != "trial":
                both = [_beyond(*each, neighbours) for each in zip(both, factors, strict=True)]
            fit = partial(self._search, kind, n_pairs, both, neighbours)
            self.searches_[kind], scores[kind] = cross_validate(fit, both, neighbours, folds, seed)
            if kind == "trial":
                self.n_factors_ = int(np.count_nonzero(scores[kind][0]))
                factors = [self._factors(view, features[view]) for view in (0, 1)]
        self._fit_rest(features, factors, n_pairs)
        self._choose(features, factors, scores, n_pairs)
        self._describe(features, neighbours)
        return self

    def _bins(self, views: Sequence[Trials]) -> np.ndarray:
        """Return the windows' Fourier bins that both views hold, away from mains."""
        n_bins = min((round(self.window * view.sfreq) + 1) // 2 for view in views)
        bins = np.arange(1, max(n_bins, 1))
        low, high = self.band[0] * self.window, min(self.band[1], _HIGHEST) * self.window
        kept = (low - 0.5 <= bins) & (bins <= high + 0.5)
        for line in self.lines:
            kept &= np.abs(bins - line * self.window) > 1.6
        return bins[kept]

    def _search(
        self,
        kind: str,
        n_pairs: int,
        features: list[np.ndarray],
        neighbours: Neighbours,
        rows: np.ndarray,
    ) -> Search:
        """Fit one kind of search to the trials ``rows``."""
        own, features = neighbours[rows], [each[rows] for each in features]
        if kind == "trial":
            return TrialSearch(n_pairs).fit(features, self.makers_, own)
        search = EnvelopeSearch(2) if kind == "envelope" else PhaseSearch(4)
        return search.fit(features, self.makers_, max(own.freedom, 1))

    def _factors(self, view: int, features: dict[str, np.ndarray]) -> np.ndarray:
        """Return a constant and the trial functions that were found, (n_trials, 1 + m)."""
        values = self.searches_["trial"].values(view, features["trial"])[:, 0, : self.n_factors_]
        return np.column_stack([np.ones(len(values)), values])

    def _principal(self, view: int, features: dict[str, np.ndarray]) -> np.ndarray:
        return features["trial"][..., -len(self.makers_[view].learnt_["principal"]) :]

    def _fit_rest(
        self, features: list[dict[str, np.ndarray]], factors: list[np.ndarray], count: int
    ) -> None:
        rows = [self._principal(view, features[view])[:, 0] for view in (0, 1)]
        x, y = (r - f @ _explained(r, f) for r, f in zip(rows, factors, strict=True))
        penalties = [np.eye(each.shape[1]) * each.shape[1] / len(each) for each in (x, y)]
        self.rest_ = [w[:, :count] for w in canonical(x, y, penalties[0], penalties[1])[:2]]

    def _raw_values(self, view: int, features: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        values = {kind: self.searches_[kind].values(view, f) for kind, f in features.items()}
        return values | {"rest": self._principal(view, features) @ self.rest_[view]}

    def _choose(
        self,
        features: list[dict[str, np.ndarray]],
        factors: list[np.ndarray],
        scores: dict[str, np.ndarray],
        count: int,
    ) -> None:
        """Put the pairs in order, keep ``count``, and learn their baselines and scales."""
        values = [self._raw_values(view, features[view]) for view in (0, 1)]
        ranked = []
        for kind, own in values[0].items():
            eigenvalues, z, signed = scores.get(kind, np.zeros((3, own.shape[-1])))
            for k in range(own.shape[-1]):
                promising = kind != "rest" and (k == np.count_nonzero(eigenvalues) or z[k] > 2)
                alive = min(each[kind][..., k].std(axis=0).max() for each in values) > 1e-4
                tier = 0 if promising else 1 if kind == "rest" else 2
                key = (-eigenvalues[k], tier if alive else 3, -z[k])
                ranked.append((key, (kind, k), (eigenvalues[k], z[k], signed[k])))
        ranked = sorted(ranked)[:count]
        self.pairs_ = [pair for _, pair, _ in ranked]
        self.eigenvalues_, self.evidence_, signed = np.transpose([each for *_, each in ranked])
        self.total_ = float(signed[: self.n_components].sum())
        self.baselines_: list[list[np.ndarray]] = [[], []]
        self.gains_ = np.zeros((2, count))
        for view in (0, 1):
            for index, (kind, k) in enumerate(self.pairs_):
                own = values[view][kind][..., k]
                known = factors[view][:, : 1 if kind == "trial" else None]
                self.baselines_[view].append(_explained(own, known))
                size = np.sqrt(np.square(own - known @ self.baselines_[view][-1]).mean())
                self.gains_[view, index] = 1 / size if size > 1e-3 else 0

    def _describe(self, features: list[dict[str, np.ndarray]], neighbours: Neighbours) -> None:
        """Learn what the maps and ``transform`` need, and the training eigenvalues."""
        functions = [self._functions(view, features[view]) for view in (0, 1)]
        everywhere = Neighbours.exchangeable(len(neighbours.blocks))
        self.training_ = local_correlations(functions[0], functions[1], everywhere) ** 2
        summaries = [self._summaries(each) for each in functions]
        self.means_ = np.array([each.mean(axis=0) for each in summaries])
        self.moments_ = np.array([np.cov(each.T, bias=True) for each in summaries])
        n_chans = max(maker.n_chans_ for maker in self.makers_)
        self.witnesses_ = np.zeros((2, len(self.pairs_), n_chans), int)
        for view, maker in enumerate(self.makers_):
            for index in range(len(self.pairs_)):
                z, own = self._beside(view, index, features[view], functions[view][index])
                flat = z.reshape(-1, z.shape[-2] * z.shape[-1])
                inner = neighbours.centre(own).ravel().conj().astype(z.dtype) @ flat
                best = np.abs(inner).reshape(z.shape[-2:]).argmax(axis=1)
                self.witnesses_[view, index, : maker.n_chans_] = best

    def _functions(self, view: int, features: dict[str, np.ndarray]) -> list[np.ndarray]:
        values, factors = self._raw_values(view, features), self._factors(view, features)
        parts = zip(self.pairs_, self.baselines_[view], self.gains_[view], strict=True)
        return [
            gain * (values[kind][..., k] - factors[:, : len(baseline)] @ baseline)
            if kind in values
            else np.zeros((len(factors), 1))
            for (kind, k), baseline, gain in parts
        ]

    def functions(self, view: int, data: np.ndarray, found_only: bool = False) -> list[np.ndarray]:
        """Return each pair's function of trials, (n, C, T), as (n, n_samples) with variance 1.

        ``found_only`` saves time by returning 0 for the kinds of which nothing was found.
        """
        pairs = zip(self.pairs_, self.eigenvalues_, strict=True)
        kinds = [kind for (kind, _), value in pairs if value or not found_only]
        return self._functions(view, self.makers_[view].transform(data, kinds))

    def _summaries(self, functions: list[np.ndarray]) -> np.ndarray:
        columns = [
            values[:, 0] if kind in ("trial", "rest") else np.log1p(np.square(values).mean(axis=1))
            for (kind, _), values in zip(self.pairs_, functions, strict=True)
        ]
        return np.column_stack(columns)

    def transform(self, view: int, data: np.ndarray) -> np.ndarray:
        """Return one number per trial and pair, orthonormal over the trials of the fit.

        A function of windows has mean 0 in every trial, so it gives its log power.
        """
        summaries = self._summaries(self.functions(view, data))
        return (summaries - self.means_[view]) @ orthonormaliser(self.moments_[view])

    def _beside(
        self, view: int, index: int, features: dict[str, np.ndarray], values: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each channel's features, (n, S, C, P), beside a function, (n, S)."""
        kind, k = self.pairs_[index]
        kind = "trial" if kind == "rest" else kind
        weighted = self.searches_[kind].weighted(view, k, features[kind])
        if kind == "phase":
            real, imaginary = np.split(values, 2, axis=1)
            values = real + 1j * imaginary
        return self.makers_[view].by_channel(kind, weighted), values

    def channel_shares(self, view: int, data: np.ndarray, count: int) -> np.ndarray:
        """Return how much of each of ``count`` functions each channel explains, (n, C, count).

        The mean over trials is the squared correlation with the channel's one feature that was
        closest in the fit. Functions that were not found get 0.
        """
        features = self.makers_[view].transform(data)
        functions, channels = self._functions(view, features), np.arange(data.shape[1])
        shares = np.zeros((*data.shape[:2], count))
        for index in np.flatnonzero(self.eigenvalues_[:count]).tolist():
            z, own = self._beside(view, index, features, functions[index])
            z = z[:, :, channels, self.witnesses_[view, index, channels]]
            z, own = z - z.mean(axis=0), own - own.mean(axis=0)
            norms = np.linalg.norm(z, axis=(0, 1)) * np.linalg.norm(own) + 1e-6
            parts = np.einsum("nsc,ns->nc", z.conj(), own) / norms
            shares[..., index] = len(z) * (parts * parts.sum(axis=0).conj()).real
        return shares

    def _significant(self, z: np.ndarray) -> np.ndarray:
        weights = self.test_weights() + 0.005  # the 1% goes mostly to what the fit favoured
        return z > norm.isf(0.01 * weights / weights.sum())

    def recalibrate(
        self, phi: list[np.ndarray], psi: list[np.ndarray], neighbours: Neighbours, seed: int
    ) -> np.ndarray:
        """Take the eigenvalues, and the pairs' order, from new trials' functions; return them."""
        _, z = shuffled_correlations(phi, psi, neighbours, 0, seed)
        real = self._significant(z[0])
        values = [carried_over(a, b, neighbours) for a, b in zip(phi, psi, strict=True)]
        self.eigenvalues_, self.evidence_ = (np.array(values) * real) ** 2, z[0]
        order = np.argsort(-self.eigenvalues_, kind="stable")
        self.pairs_ = [self.pairs_[i] for i in order]
        self.baselines_ = [[own[i] for i in order] for own in self.baselines_]
        self.eigenvalues_, self.evidence_ = self.eigenvalues_[order], self.evidence_[order]
        self.gains_, self.means_ = self.gains_[:, order], self.means_[:, order]
        self.moments_ = self.moments_[:, order][..., order]
        self.witnesses_ = self.witnesses_[:, order]
        return self.eigenvalues_

    def new_eigenvalues(
        self, phi: list[np.ndarray], psi: list[np.ndarray], neighbours: Neighbours
    ) -> np.ndarray:
        """Return each pair's squared correlation on new trials; 0 if it may be chance."""
        z = shuffled_correlations(phi, psi, neighbours, 0, 0)[1][0]
        r = local_correlations(phi, psi, neighbours)
        for k in np.flatnonzero(self.eigenvalues_):
            r[k] = carried_over(phi[k], psi[k], neighbours)
        # A fit blends pairs of like size, and with trials to spare they can be parted again.
        found = [k for k in np.flatnonzero(self.eigenvalues_) if self.pairs_[k][0] == "trial"]
        if len(found) > 1 and neighbours.freedom > _PLENTY * len(found):
            x, y = (np.hstack([neighbours.unit(each[k]) for k in found]) for each in (phi, psi))
            none = np.zeros((len(found), len(found)))
            r[found] = canonical(x * np.sqrt(len(x)), y * np.sqrt(len(y)), none, none)[2]
        return r.clip(min=0) ** 2 * ((self.eigenvalues_ > 0) | self._significant(z))

    def test_weights(self) -> np.ndarray:
        """Return each pair's weight in a test on new trials: more for what the fit found."""
        searched = [kind != "rest" for kind, _ in self.pairs_]
        return (
            np.where(
                np.array(searched) | (self.eigenvalues_ > 0), self.evidence_.clip(1, 4) ** 2, 0
            )
            / 16
        )

    def describe(self, index: int) -> tuple[str, float, float]:
        """Return a found pair's kind and, for a phase pair, its band in Hz."""
        (kind, k), search = self.pairs_[index], self.searches_.get("phase")
        if kind != "phase" or not isinstance(search, PhaseSearch):
            return "trial" if kind == "rest" else kind, np.nan, np.nan
        bins = self.makers_[0].bins[search.profiles_[0, :, k] != 0]
        return kind, (bins[0] - 0.5) / self.window, (bins[-1] + 0.5) / self.window

    def blind_spots(self) -> list[str]:
        """Name the kinds of dependence that this fit could not have found."""
        spots = [f"anything at {line:g} Hz (mains)" for line in self.lines]
        if "phase" in self.searches_:
            top = self.makers_[0].bins[-1] / self.window
            delay = LONGEST_DELAY * self.window
            spots.append(f"coherence above {top:.0f} Hz or at delays beyond {delay:.2g} s")
        else:
            spots.append("coherence (the views share no window)")
        if "envelope" not in self.searches_:
            spots.append("power that varies together within a trial")
        return [*spots, "dependence on the phase between channels of one view"]
