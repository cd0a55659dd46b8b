"""The bank's fixed features of one view: of whole trials, and of short windows.

Their scales are learnt from one view alone, so they carry nothing about how the views pair up.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self

import numpy as np
from scipy import fft
from scipy.signal.windows import hann
from sklearn.base import BaseEstimator
from sklearn.utils.extmath import randomized_svd

from ...trials import band_pass
from .frames import band_weights
from .mains import without_lines
from .windows import SHORTEST, cut, first_samples, segments

_WIDE_BANDS = ((0, 4), (4, 8), (8, 13), (13, 30), (30, np.inf))  # Hz
_N_WIDE = len(_WIDE_BANDS) + 2  # with two broad bands of whitened bins
_N_WAVEFORMS = 8
_MOST_SIGNALS = 2000  # the principal waveforms are estimated from about this many
_RECTIFY_ABOVE = 20.0  # Hz
_SILENT = 1e-10  # power, where a typical channel has 1


def _even(values: np.ndarray) -> np.ndarray:
    """Return a smooth |z| with about mean 0 and variance 1, which reveals U-shaped relations."""
    return (np.sqrt(np.square(values) + 0.5) - 1.15) / 0.45


def _price(count: int, n_kinds: int) -> float:
    """Return what picking one of ``count`` features of a kind must gain, as a χ²."""
    return 2 * np.log(max(count, 1) * n_kinds)


class ViewFeatures(BaseEstimator):
    """Describe trials, (n, C, T), by features of about unit variance with softened outliers.

    Parameters
    ----------
    sfreq : float
    window : float
        The windows' length in seconds.
    starts : ndarray, shape (n_windows,)
        Where they start, in seconds from the first sample.
    bins : ndarray of int
        The windows' Fourier bins whose phase is kept.
    lines : sequence of float
        Mains frequencies to leave out, in Hz.
    rectify : bool
        Keep the phase of the rectified signal too, as is usual for EMG.
    n_principal : int
        Principal components over all channels, which describe what is spread thinly.

    Attributes
    ----------
    prices_ : dict of str to ndarray
        Per family, what each feature must gain to be picked: more, the more there are of its kind.
    coarse_ : ndarray of bool
        The trial features from which a search starts.
    """

    def __init__(
        self,
        sfreq: float,
        window: float,
        starts: np.ndarray,
        bins: np.ndarray,
        lines: Sequence[float],
        rectify: bool,
        n_principal: int,
    ) -> None:
        self.sfreq, self.window, self.starts, self.bins = sfreq, window, starts, bins
        self.lines, self.rectify, self.n_principal = lines, rectify, n_principal

    def fit_transform(self, data: np.ndarray) -> dict[str, np.ndarray]:
        """Learn the scales, and return what :meth:`transform` does."""
        self.learnt_: dict[str, np.ndarray] = {}
        self.prices_: dict[str, np.ndarray] = {}
        self.n_chans_ = data.shape[1]
        return self.transform(data)

    def fit(self, data: np.ndarray) -> Self:
        """Learn the scales."""
        self.fit_transform(data)
        return self

    def transform(
        self, data: np.ndarray, families: Sequence[str] = ("trial", "envelope", "phase")
    ) -> dict[str, np.ndarray]:
        """Return the features of those ``families`` that trials of this length have.

        "trial" is (n, 1, C · P + n_principal), "envelope" is (n, n_windows, C · P), and "phase" is
        complex, (n, n_windows, n_bins, C · P). Each has its own number P of features per channel.
        """
        signals = without_lines(data, self.sfreq, self.lines).astype(np.float32)
        found = {"trial": self._of_trials(signals)[:, None]}
        if len(self.starts) and {"envelope", "phase"} & set(families):
            spectra = self._spectra(signals)
            if "envelope" in families and len(self.starts) >= 3:
                found["envelope"] = self._envelopes(spectra)
            if "phase" in families and len(self.bins):
                found["phase"] = self._phases(signals, spectra)
        return found

    def by_channel(self, family: str, features: np.ndarray) -> np.ndarray:
        """Return a family's features as (..., C, P), without those that mix channels."""
        if family == "trial":
            features = features[..., : features.shape[-1] - len(self.learnt_["principal"])]
        return features.reshape(*features.shape[:-1], self.n_chans_, -1)

    def _standardised(self, name: str, values: np.ndarray) -> np.ndarray:
        """Scale each feature over the trials, and compress it beyond three deviations."""
        if f"{name} centre" not in self.learnt_:
            centre = values.mean(axis=0) if np.iscomplexobj(values) else np.median(values, axis=0)
            spread = np.abs(values - centre).mean(axis=0) * (1.13 if name == "phase" else 1.25)
            gain = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 1e-4)
            self.learnt_ |= {f"{name} centre": centre, f"{name} gain": gain}
        z = (values - self.learnt_[f"{name} centre"]) * self.learnt_[f"{name} gain"]
        return z / np.sqrt(np.sqrt(1 + np.square(np.abs(z)) / 9))

    def _log_bands(self, name: str, power: np.ndarray, length: int) -> np.ndarray:
        """Map power, (n, steps, C, n_bins), to log power in the wide and then the narrow bands."""
        freqs = fft.rfftfreq(length, 1 / self.sfreq)
        clean = freqs > 0
        for line in self.lines:
            clean &= np.abs(freqs - line) > 1.6 * freqs[1]
        if f"{name} power" not in self.learnt_:
            typical = np.median(power[:, 0] if name == "trial" else power.mean(axis=1), axis=0)
            floor = 1e-6 * typical.max(axis=-1, keepdims=True) + _SILENT
            self.learnt_[f"{name} power"] = typical + floor
        typical = self.learnt_[f"{name} power"]
        wide = [(low <= freqs) & (freqs < high) for low, high in _WIDE_BANDS]
        plain = np.column_stack([*wide, band_weights(length).numpy()]) * clean[:, None]
        broad = np.column_stack([clean, clean & (freqs >= _RECTIFY_ABOVE)])
        power = power + 0.02 * typical  # the logarithm would make much of the dips of noise
        whitened = (power / typical) @ broad.astype(np.float32)
        bands = np.concatenate([whitened, power @ plain.astype(np.float32)], axis=-1)
        return np.log(bands + _SILENT)

    def _segment_powers(self, signals: np.ndarray) -> np.ndarray:
        """Return log band powers of the whole trial and its segments, (n, n_segments, C, bands)."""
        n_times = signals.shape[-1]
        length = min(round(self.window * self.sfreq), n_times)
        if length < SHORTEST:
            return np.zeros((len(signals), 1, signals.shape[1], 0), np.float32)
        # The squares of these tapers sum to 1, so with mirrored ends every sample counts alike.
        taper = np.sin(np.pi / 2 * np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2)
        n_hops = round(2 * n_times / length)
        padded = np.pad(signals, [(0, 0), (0, 0), (length // 2, length - length // 2)], "symmetric")
        frames = cut(padded, np.linspace(0, n_times, n_hops + 1), length, 1.0)
        frames = (frames - frames.mean(axis=-1, keepdims=True)) * taper.astype(np.float32)
        power = np.square(np.abs(fft.rfft(frames))) / length
        shares = segments(2 * n_hops, int(np.clip(np.log2(1.1 * n_times / length), 0, 3)))
        shares = np.pad(shares, [(0, 0), (1, 1)]).reshape(len(shares), -1, 2).sum(axis=-1)
        shares = (shares / shares.sum(axis=1, keepdims=True)).astype(np.float32)
        pooled = shares @ power.reshape(*power.shape[:2], -1)
        return self._log_bands("trial", pooled.reshape(*pooled.shape[:2], *power.shape[2:]), length)

    def _axes(self, name: str, rows: np.ndarray, count: int) -> np.ndarray:
        """Return the first principal axes, (count, D), of ``rows``, (n, D), as learnt in fit."""
        if name not in self.learnt_:
            rows = rows[:: -(-len(rows) // _MOST_SIGNALS)]
            count = min(count, len(rows) - 1, rows.shape[1])
            _, sizes, axes = randomized_svd(rows - rows.mean(axis=0), count, random_state=0)
            self.learnt_[name] = axes * (sizes > 1e-4 * sizes[0])[:, None]
        return self.learnt_[name]

    def _of_trials(self, signals: np.ndarray) -> np.ndarray:
        n_trials, n_chans, n_times = signals.shape
        varying = signals if "waveforms" in self.learnt_ else signals - signals.mean(axis=0)
        waveforms = self._axes("waveforms", varying.reshape(-1, n_times), _N_WAVEFORMS)
        scores = self._standardised("scores", signals @ waveforms.T)
        powers = self._standardised("powers", self._segment_powers(signals)).swapaxes(1, 2)
        whole = np.concatenate([powers[:, :, 0], scores], axis=-1)
        kinds = [
            powers[:, :, 0, :_N_WIDE],
            powers[:, :, 0, _N_WIDE:],
            scores,
            _even(whole),
            powers[:, :, 1:, :_N_WIDE].reshape(n_trials, n_chans, -1),
            powers[:, :, 1:, _N_WIDE:].reshape(n_trials, n_chans, -1),
        ]
        whole = whole.reshape(n_trials, -1)
        axes = self._axes("principal", whole, self.n_principal)
        principal = self._standardised("principal", whole @ axes.T)
        if "trial" not in self.prices_:
            sizes = [kind.shape[-1] for kind in kinds]
            own = np.repeat([_price(n_chans * size, 7) for size in sizes], sizes)
            self.prices_["trial"] = np.r_[np.tile(own, n_chans), [_price(len(axes), 7)] * len(axes)]
            coarse = np.arange(sum(sizes)) < sum(sizes[:-1])
            self.coarse_ = np.r_[np.tile(coarse, n_chans), [True] * len(axes)].astype(bool)
        return np.hstack([np.concatenate(kinds, axis=-1).reshape(n_trials, -1), principal])

    def _spectra(self, signals: np.ndarray) -> np.ndarray:
        """Return each window's Fourier coefficients, (n, n_windows, C, n_bins)."""
        frames = cut(signals, self.starts, self.window, self.sfreq)
        length = frames.shape[-1]
        taper = (hann(length + 2)[1:-1] / np.sqrt(length)).astype(np.float32)
        return fft.rfft((frames - frames.mean(axis=-1, keepdims=True)) * taper)

    def _envelopes(self, spectra: np.ndarray) -> np.ndarray:
        length = round(self.window * self.sfreq)
        bands = self._log_bands("envelope", np.square(np.abs(spectra)), length)
        z = self._standardised("envelope", bands - bands.mean(axis=1, keepdims=True))
        sizes = [_N_WIDE, z.shape[-1] - _N_WIDE, _N_WIDE]
        own = np.repeat([_price(self.n_chans_ * size, 3) for size in sizes], sizes)
        self.prices_["envelope"] = np.tile(own, self.n_chans_)
        return np.concatenate([z, _even(z[..., :_N_WIDE])], axis=-1).reshape(*z.shape[:2], -1)

    def _phases(self, signals: np.ndarray, spectra: np.ndarray) -> np.ndarray:
        versions = [spectra[..., self.bins]]
        n_times = signals.shape[-1]
        if self.rectify and self.sfreq > 4 * _RECTIFY_ABOVE and n_times > self.sfreq / 10:
            fast = band_pass(signals, self.sfreq, (_RECTIFY_ABOVE, None)).astype(np.float32)
            versions.append(self._spectra(np.abs(fast))[..., self.bins])
        # Windows start on whole samples; this turns their phase back to the exact start.
        late = first_samples(self.starts, self.window, self.sfreq, n_times) / self.sfreq
        turn = np.exp(-2j * np.pi * np.outer(late - self.starts, self.bins / self.window))
        stacked = np.stack(versions, axis=-1).swapaxes(2, 3)
        stacked = stacked.reshape(*stacked.shape[:3], -1) * turn[..., None].astype(np.complex64)
        self.prices_["phase"] = np.full(stacked.shape[-1], _price(stacked.shape[-1], 3))
        return self._standardised("phase", np.ascontiguousarray(stacked))
