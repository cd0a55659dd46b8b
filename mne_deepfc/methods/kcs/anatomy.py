"""The anatomical prior: where the motor areas lie, and what imagery does to their rhythms.

Shapes: N trials, C channels, T samples, K classes, V frequencies, and three areas: the hand area
of the left hemisphere, that of the right, and the foot area.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ...trials import Channels
from .evidence import belief

_LANDMARKS = ("C3", "C4", "Cz", "CP3", "CP4", "CPz", "Fpz", "Oz")
_WIDTH = 0.03  # metres: the standard deviation of an area's topography
_LOADING = 0.1  # of the mean variance: the noise of each electrode, and of the reference
_FREQS = np.arange(8.0, 37.0, 2.0)
_SMOOTHING = 1.5  # Hz
# How much a rhythm's fading tells about the limb. Upper mu is specific, and lower mu is not.
_PROFILE = np.interp(_FREQS, [8, 10.5, 13, 16, 19, 22, 28, 38], [0, 1, 1, 0.3, 0.3, 0.5, 0.4, 0])
_EMPHASIS = np.sqrt(_PROFILE + 0.1)
# Left against right, the hands against the feet, and all together.
_CONTRASTS = np.array([[1, -1, 0], [1, 1, -2], [1, 1, 1]]) / np.sqrt([[2], [6], [3]])
# The share of each contrast in a task whose classes have no known names.
_UNNAMED = (0.7, 0.15, 0.15)
_LEG = "foot|feet|legs?|toes?"
_ARM = "hand|fist|arm|wrist|elbow|finger|thumb|grasp"


def _standard(names: Sequence[str]) -> np.ndarray:
    return replace(Channels.numbered(len(names)), names=tuple(names)).positions()


def topographies(channels: Channels) -> np.ndarray | None:
    """Return how strongly each channel sees each area, (3, C), or None if none sees any.

    It is a Gaussian around a point just behind C3, C4 or Cz. An area that is more than two widths
    from every EEG electrode gets zeros.
    """
    eeg, marks = channels.of_type("eeg", "csd"), _standard(_LANDMARKS)
    if not eeg:
        return None
    # Names are exact, unless they only happen to be 10-05 names, as "C3" on a 128-channel BioSemi.
    at = _standard([channels.names[i] for i in eeg])
    if np.isfinite(at[:, 0]).mean() <= 0.5 and np.isfinite(channels.positions()[eeg]).any():
        at = channels.positions()[eeg]
        back, front = np.nanmin(at[:, 1]), np.nanmax(at[:, 1])
        if front - back > 0.16:  # a whole cap; templates differ by 2 cm in where the ears are
            at[:, 1] += marks[6:, 1].mean() - (front + back) / 2
    centres = marks[:3] + (marks[3:6] - marks[:3]) / 8
    distances = np.nan_to_num(np.linalg.norm(centres[:, None] - at, axis=-1), nan=np.inf)
    seen = distances.min(axis=1, keepdims=True) < 2 * _WIDTH
    gains = np.zeros((3, len(channels)))
    gains[:, eeg] = seen * np.exp(-0.5 * (distances / _WIDTH) ** 2)
    return gains if seen.any() else None


def engagement(name: str) -> list[float]:
    """Return how far the class ``name`` weakens each area's rhythms; zeros if it names no limb."""
    words = " ".join(re.findall("[a-z]+", re.sub("(left|right|both)", r"\1 ", name.lower())))
    arms = re.sub(rf"(left|right|both) ({_LEG})\b", "", words)
    sided = words in ("left", "right") or re.search(rf"\b({_ARM}|imagery|imagine|mi\b)", arms)
    both = bool(re.search(r"\b(hands|fists|arms|both (hand|fist|arm))\b", arms))
    left, right = (both or bool(sided and side in arms.split()) for side in ("left", "right"))
    # A hand engages the opposite hemisphere most. The foot area lies deep, and shows less.
    feet = bool(re.search(rf"\b({_LEG})\b", words))
    return [max(right, 0.3 * left), max(left, 0.3 * right), 0.5 * feet]


def beamformers(covariance: Tensor, gains: Tensor) -> Tensor:
    """Eq. 8: minimum-variance filters, (3, C), from a covariance of trace 1 and topographies."""
    count = len(covariance)
    noise = _LOADING / count * (torch.eye(count, dtype=covariance.dtype) + 1)
    filters = torch.linalg.solve(covariance + noise, gains.T).T
    return filters / (filters * gains).sum(dim=1, keepdim=True).clamp(min=1e-12)


class MotorAreas(nn.Module):
    """The log spectra of the motor areas, as features and as a guess at the head's weights.

    Parameters
    ----------
    gains : array-like, shape (3, n_channels)
        From :func:`topographies`.
    engaged : array-like, shape (n_classes, 3)
        Each class's :func:`engagement`.
    band : (float, float)
        The frequencies that the trials hold, in Hz.
    sfreq : float
        In Hz.

    Attributes
    ----------
    guessed : Tensor, shape (n_classes, 3 * n_freqs)
        The part of the head's weights that stems from :meth:`guess`.
    agreement : Tensor
        The correlation of the guess's scores with the labels of the last fit.
    sign : Tensor
        The sign that a fit expects of that correlation; 0 for either.
    """

    filters: Tensor
    guessed: Tensor
    agreement: Tensor
    sign: Tensor

    def __init__(
        self,
        gains: Sequence[Sequence[float]],
        engaged: Sequence[Sequence[float]],
        band: Sequence[float],
        sfreq: float,
    ) -> None:
        super().__init__()
        self.gains, self.sfreq = np.array(gains), sfreq
        self.seen = self.gains.any(axis=1)
        self.usable = (band[0] <= _FREQS) & (band[1] >= _FREQS)
        self.sizes = [len(_FREQS)] * 3
        self.loadings = -(engaged - np.mean(engaged, axis=0)) * self.seen @ _CONTRASTS.T
        named = bool(np.abs(self.loadings).max() > 1e-9)
        shares = np.square(self.loadings).sum(axis=0) if named else np.array(_UNNAMED)
        self.shares = 0.3 * shares / shares.sum() + 0.003
        if not named and len(engaged) == 2:
            self.loadings = np.array([[1.0, 0, 0], [-1, 0, 0]])
        self.register_buffer("filters", torch.tensor(gains, dtype=torch.float))
        self.register_buffer("guessed", torch.zeros(len(engaged), sum(self.sizes)))
        self.register_buffer("agreement", torch.zeros(()))
        self.register_buffer("sign", torch.tensor(float(named)))

    def adapt(self, x: Tensor) -> None:
        """Fit the beamformers to trials, (N, C, T), each of which counts equally."""
        freqs = np.fft.rfftfreq(x.shape[-1], 1 / self.sfreq)
        low, high = np.searchsorted(freqs, _FREQS[[0, -1]])
        rows = torch.from_numpy(np.flatnonzero(self.gains.any(axis=0)))
        total = torch.zeros(len(rows), len(rows), dtype=torch.double)
        for batch in x.split(64):
            parts = torch.view_as_real(torch.fft.rfft(batch[:, rows])[..., low:high]).flatten(2)
            parts = parts / parts.norm(dim=(1, 2), keepdim=True).clamp(min=1e-12)
            total += (parts @ parts.mT).sum(dim=0)
        found = beamformers(total / len(x), torch.from_numpy(self.gains)[:, rows])
        self.filters[:, rows] = found.to(x.dtype)

    def spectra(self, x: Tensor) -> Tensor:
        """Return each area's smoothed log spectrum, (N, 3, V); 0 where there is none to be had."""
        freqs = np.fft.rfftfreq(x.shape[-1], 1 / self.sfreq)
        windows = x.new_tensor(-0.5 * ((freqs[:, None] - _FREQS) / _SMOOTHING) ** 2)
        power = torch.view_as_real(torch.fft.rfft(self.filters @ x)).square().sum(dim=-1)
        smooth = power @ windows.clamp(min=-50).softmax(dim=0) / x.shape[-1]
        return (smooth + 1e-6).log() * x.new_tensor(np.outer(self.seen, self.usable))

    def forward(self, x: Tensor) -> Tensor:
        """Return the features, (N, 3·V): three contrasts between the areas' spectra."""
        return (x.new_tensor(_CONTRASTS) @ self.spectra(x) * x.new_tensor(_EMPHASIS)).flatten(1)

    def guess(self, x: Tensor) -> tuple[Tensor, np.ndarray]:
        """Eq. 9: return the expected weights, (K, 3·V), and the belief in their gain.

        Only rhythms fade, so a frequency counts more the higher it rises above the 1/f line in
        the trials ``x``. No label is used.
        """
        spectra = self.spectra(x).double().numpy()
        level = spectra[..., self.usable].mean(axis=0).sum(axis=0) / self.seen.sum()
        octaves = np.log2(_FREQS[self.usable])
        rise = level - np.polyval(np.polyfit(octaves, level, 1), octaves)
        profile = np.zeros(len(_FREQS))
        profile[self.usable] = _PROFILE[self.usable] * (1.3 - np.exp(rise.min() - rise))
        spread = (spectra @ profile @ _CONTRASTS.T).std(axis=0)
        loadings = np.divide(self.loadings, spread, out=0 * self.loadings, where=spread > 1e-6)
        return x.new_tensor(np.kron(loadings, profile / _EMPHASIS)), self._belief()

    def check(self, scores: Tensor, y: Tensor) -> None:
        """Set ``agreement`` from the guess's scores, (N, K). If clear, it sets ``sign``."""
        pair = (scores, functional.one_hot(y, scores.shape[1]).to(scores.dtype))
        centred = [(values - values.mean(dim=0)).flatten() for values in pair]
        self.agreement.copy_(functional.cosine_similarity(centred[0], centred[1], dim=0))
        if self.agreement.abs() * len(y) ** 0.5 > 3:
            self.sign.copy_(self.agreement.sign())

    def _belief(self) -> np.ndarray:
        sign = float(self.sign)
        if not sign:
            return belief((0.4, 0.45, 0.2), (0.4, -0.45, 0.2), (0.2, 0, 0.1))
        return belief((0.94, 0.45 * sign, 0.2), (0.02, -0.45 * sign, 0.2), (0.04, 0, 0.1))


def enough_frequencies(band: Sequence[float]) -> bool:
    """Tell whether ``band``, in Hz, holds enough of the motor rhythms for a prior."""
    return bool(np.count_nonzero((band[0] <= _FREQS) & (band[1] >= _FREQS)) >= 3)
