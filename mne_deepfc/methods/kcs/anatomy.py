"""The anatomical prior: where the motor areas lie, and what imagery does to their rhythms.

Moving a limb, or imagining it, weakens the mu and beta rhythms of that limb's motor area. This is
event-related desynchronisation (ERD). The prior turns that into expected weights in three steps:

1. :func:`topographies` says how strongly each electrode sees each area.
2. An LCMV beamformer extracts each area's signal (eq. 8), whose log spectrum gives the features.
3. :func:`expected_erd` says which areas each class weakens, which gives the prior mean (eq. 9).

The prior is this library's own, and is in no paper. Its shape follows the references. Its numbers
do not come from them: they were chosen with the scores of PhysioNet's subjects 1-10 in view.

Shapes: N trials, C channels, T samples, K classes, V frequencies, and three areas: the hand area
of the left hemisphere, that of the right, and the foot area.

References
----------
Pfurtscheller and Lopes da Silva (1999). Event-related EEG/MEG synchronization and
desynchronization: basic principles. Clinical Neurophysiology 110, 1842-1857.

Pfurtscheller, Neuper and Krausz (2000). Functional dissociation of lower and upper frequency mu
rhythms in relation to voluntary limb movement. Clinical Neurophysiology 111, 1873-1879.

Van Veen, van Drongelen, Yuchtman and Suzuki (1997). Localization of brain electrical activity via
linearly constrained minimum variance spatial filtering. IEEE Transactions on Biomedical
Engineering 44, 867-880.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from ...trials import Channels, Limbs
from .marginal_likelihood import Gaussian, gain_prior
from .prior import TaskPrior
from .ridge import PriorMean

# Where the areas are. Each lies an eighth of the way from its electrode to the next one behind.
_AREA_ELECTRODES = ("C3", "C4", "Cz")
_ELECTRODES_BEHIND = ("CP3", "CP4", "CPz")
_SHIFT_BACK = 1 / 8
_AREA_WIDTH = 0.03  # metres: the standard deviation of an area's Gaussian topography
_WHOLE_CAP = 0.16  # metres from front to back, above which electrodes span the whole head
_DIAGONAL_LOADING = 0.1  # of the mean variance: the noise of each electrode, and of the reference

# How much a limb weakens an area, where 1 is a hand's effect on the opposite hemisphere.
_SAME_SIDE_ERD = 0.3
_FOOT_ERD = 0.5  # the foot area lies deep between the hemispheres, and shows less

_FREQS = np.arange(8.0, 37.0, 2.0)  # Hz: mu and beta
_MIN_FREQS = 3  # a line through the spectrum must leave a residual
_SMOOTHING = 1.5  # Hz: the standard deviation of the Gaussian window around each frequency
# How much ERD at a frequency in Hz tells about the limb. Upper mu is specific; lower mu is not.
_SPECIFICITY_AT = {8: 0, 10.5: 1, 13: 1, 16: 0.3, 19: 0.3, 22: 0.5, 28: 0.4, 38: 0}
_SPECIFICITY = np.interp(_FREQS, list(_SPECIFICITY_AT), list(_SPECIFICITY_AT.values()))
# Scaling a feature scales its prior variance: specific frequencies get more, and none gets zero.
_FEATURE_SCALE = np.sqrt(_SPECIFICITY + 0.1)
_PEAKLESS_WEIGHT = 0.3  # of a frequency without a spectral peak; a tall peak adds up to 1

# Orthonormal contrasts of the areas: left against right, hands against feet, and all together.
CONTRASTS = np.array([[1, -1, 0], [1, 1, -2], [1, 1, 1]]) / np.sqrt([[2], [6], [3]])
# The contrasts share this prior variance, where all kernels together have 1. Each also gets a
# little of its own, so that the trials can raise one that the names do not suggest.
_TOTAL_SHARE = 0.3
_LEAST_SHARE = 0.003
_UNNAMED_CONTRAST_SHARES = (0.7, 0.15, 0.15)  # most motor tasks are left against right

# The prior of the gain: how the prior mean's score correlates with the labels. Its three cases are
# the expected sign, the opposite sign (swapped names), and a task that is not motor at all.
_MOTOR_GAIN, _MOTOR_GAIN_STD, _OTHER_TASK_GAIN_STD = 0.45, 0.2, 0.1
_CASES_WITH_SIGN = (0.94, 0.02, 0.04)
_CASES_WITHOUT_SIGN = (0.4, 0.4, 0.2)
_CLEAR_AGREEMENT = 3  # standard errors, from which the labels set the sign for later fits


def topographies(channels: Channels) -> np.ndarray | None:
    """Return how strongly each channel sees each area, (3, C), or None if none sees any.

    An area that is more than two widths from every EEG electrode gets zeros.
    """
    eeg = channels.of_type("eeg", "csd")
    if not eeg:
        return None
    above = _standard_positions(_AREA_ELECTRODES)
    centres = above + _SHIFT_BACK * (_standard_positions(_ELECTRODES_BEHIND) - above)
    distances = np.linalg.norm(centres[:, None] - _electrode_positions(channels, eeg), axis=-1)
    distances = np.nan_to_num(distances, nan=np.inf)  # electrodes without a position
    seen = distances.min(axis=1, keepdims=True) < 2 * _AREA_WIDTH
    if not seen.any():
        return None
    gains = np.zeros((3, len(channels)))
    gains[:, eeg] = seen * np.exp(-0.5 * (distances / _AREA_WIDTH) ** 2)
    return gains


def _standard_positions(names: Sequence[str]) -> np.ndarray:
    """Return the positions in metres of 10-05 names, (n, 3); NaN for other names."""
    return replace(Channels.numbered(len(names)), names=tuple(names)).positions()


def _electrode_positions(channels: Channels, eeg: list[int]) -> np.ndarray:
    """Return the positions of the channels ``eeg`` on the standard head, (n, 3)."""
    by_name = _standard_positions([channels.names[index] for index in eeg])
    by_montage = channels.positions()[eeg]
    # Names are exact, unless they only happen to be 10-05 names, as "C3" on a 128-channel BioSemi.
    mostly_named = np.isfinite(by_name[:, 0]).mean() > 0.5
    if mostly_named or not np.isfinite(by_montage).any():
        return by_name
    back, front = np.nanmin(by_montage[:, 1]), np.nanmax(by_montage[:, 1])
    if front - back > _WHOLE_CAP:
        # Templates differ by 2 cm in where the ears are, so match the middles of the caps.
        standard_middle = _standard_positions(("Fpz", "Oz"))[:, 1].mean()
        by_montage[:, 1] += standard_middle - (front + back) / 2
    return by_montage


def expected_erd(limbs: Limbs) -> list[float] | None:
    """Return how much a class weakens each area's rhythms: zeros for rest, None if unknown."""
    if not limbs.known:
        return None
    left_hand, right_hand = float("left" in limbs.hands), float("right" in limbs.hands)
    left_area = max(right_hand, _SAME_SIDE_ERD * left_hand)
    right_area = max(left_hand, _SAME_SIDE_ERD * right_hand)
    if limbs.unsided_hand:  # it may be either, so take the mean of the two
        left_area = right_area = (1 + _SAME_SIDE_ERD) / 2
    return [left_area, right_area, _FOOT_ERD * limbs.feet]


def holds_motor_rhythms(band: Sequence[float]) -> bool:
    """Tell whether ``band``, in Hz, holds enough of mu and beta for a prior."""
    return bool(np.count_nonzero(_inside(band)) >= _MIN_FREQS)


def _inside(band: Sequence[float]) -> np.ndarray:
    return (band[0] <= _FREQS) & (band[1] >= _FREQS)


def lcmv_beamformers(covariance: Tensor, gains: Tensor) -> Tensor:
    """Eq. 8: return the filters, (3, C), that pass each area with gain 1 at the least variance.

    ``covariance``, (C, C), has trace 1, and ``gains``, (3, C), are the topographies.
    """
    n_chans = len(covariance)
    # An electrode's noise is its own (the identity), and the reference's is in all (the ones).
    noise = _DIAGONAL_LOADING / n_chans * (torch.eye(n_chans, dtype=covariance.dtype) + 1)
    filters = torch.linalg.solve(covariance + noise, gains.T).T
    return filters / (filters * gains).sum(dim=1, keepdim=True).clamp(min=1e-12)


class MotorPrior(TaskPrior):
    """The log spectra of the motor areas, and the weights that ERD leads one to expect on them.

    Parameters
    ----------
    gains : array-like, shape (3, n_channels)
        From :func:`topographies`. They are unrelated to the gain of the prior mean.
    engaged : sequence, length n_classes
        Each class's :func:`expected_erd`.
    band : (float, float)
        The frequencies that the trials hold, in Hz.
    sfreq : float
        In Hz.

    Attributes
    ----------
    beamformers : Tensor, shape (3, n_channels)
    class_contrasts : ndarray, shape (n_classes, 3)
        How each class is expected to move each contrast of the areas' log power.
    named : bool
        Whether the names of the classes gave ``class_contrasts``. If not, two classes are taken
        for the two hands in either order, and nothing is expected of more.
    expected_sign : Tensor
        The sign that the next fit expects of ``agreement``; 0 for either.
    """

    beamformers: Tensor
    expected_sign: Tensor

    def __init__(
        self,
        gains: Sequence[Sequence[float]],
        engaged: Sequence[Sequence[float] | None],
        band: Sequence[float],
        sfreq: float,
    ) -> None:
        seen_areas = np.any(gains, axis=1)
        visible_changes = _power_changes(engaged) * seen_areas  # (K, areas)
        class_contrasts = visible_changes @ CONTRASTS.T
        named = bool(np.abs(class_contrasts).max() > 1e-9)
        if named:
            shares = np.square(class_contrasts).sum(axis=0)
        else:
            shares = np.array(_UNNAMED_CONTRAST_SHARES)
            if len(engaged) == 2:
                class_contrasts = np.array([[1.0, 0, 0], [-1, 0, 0]])
        shares = _TOTAL_SHARE * shares / shares.sum() + _LEAST_SHARE
        super().__init__(len(engaged), [len(_FREQS)] * 3, shares)

        self.gains, self.sfreq = np.array(gains), sfreq
        self.seen_areas, self.in_band = seen_areas, _inside(band)
        self.class_contrasts, self.named = class_contrasts, named
        self.register_buffer("beamformers", torch.tensor(gains, dtype=torch.float))
        self.register_buffer("expected_sign", torch.tensor(float(named)))

    def adapt(self, x: Tensor) -> None:
        """Fit the beamformers to the trials ``x``."""
        eeg = torch.from_numpy(np.flatnonzero(self.gains.any(axis=0)))
        covariance = self._rhythm_covariance(x, eeg)
        filters = lcmv_beamformers(covariance, torch.from_numpy(self.gains)[:, eeg])
        self.beamformers[:, eeg] = filters.to(x.dtype)

    def _rhythm_covariance(self, x: Tensor, eeg: Tensor) -> Tensor:
        """Return the covariance of the channels ``eeg`` in the mu and beta bands, with trace 1."""
        freqs = np.fft.rfftfreq(x.shape[-1], 1 / self.sfreq)
        low, high = np.searchsorted(freqs, _FREQS[[0, -1]])
        total = torch.zeros(len(eeg), len(eeg), dtype=torch.double)
        for batch in x.split(64):
            spectrum = torch.fft.rfft(batch[:, eeg])[..., low:high]
            parts = torch.view_as_real(spectrum).flatten(2)  # real and imaginary, side by side
            # Each trial counts equally, so that an artefact cannot steer the beamformers.
            parts = parts / parts.norm(dim=(1, 2), keepdim=True).clamp(min=1e-12)
            total += (parts @ parts.mT).sum(dim=0)
        return total / len(x)

    def log_spectra(self, x: Tensor) -> Tensor:
        """Return each area's smoothed log spectrum, (N, 3, V); 0 if unseen or out of the band."""
        freqs = np.fft.rfftfreq(x.shape[-1], 1 / self.sfreq)
        exponents = x.new_tensor(-0.5 * ((freqs[:, None] - _FREQS) / _SMOOTHING) ** 2)
        windows = exponents.clamp(min=-50).softmax(dim=0)  # the limit avoids slow subnormals
        power = torch.view_as_real(torch.fft.rfft(self.beamformers @ x)).square().sum(dim=-1)
        smoothed = power @ windows / x.shape[-1]
        available = x.new_tensor(np.outer(self.seen_areas, self.in_band))
        return (smoothed + 1e-6).log() * available

    def forward(self, x: Tensor) -> Tensor:
        """Return the features, (N, 3·V): three contrasts between the areas' log spectra."""
        contrasts = x.new_tensor(CONTRASTS) @ self.log_spectra(x)
        return (contrasts * x.new_tensor(_FEATURE_SCALE)).flatten(1)

    def prior_mean(self, x: Tensor) -> PriorMean:
        """Eq. 9: expect each class's contrasts, at the frequencies of this person's rhythms."""
        spectra = self.log_spectra(x).double().numpy()
        frequency_weights = self.frequency_weights(spectra)
        # A contrast that varies much from trial to trial counts less.
        contrast_std = (spectra @ frequency_weights @ CONTRASTS.T).std(axis=0)
        contrast_weights = np.zeros_like(self.class_contrasts)
        varies = contrast_std > 1e-6
        np.divide(self.class_contrasts, contrast_std, out=contrast_weights, where=varies)
        # Each weight is its contrast's times its frequency's. Dividing undoes forward's scaling.
        weights = np.kron(contrast_weights, frequency_weights / _FEATURE_SCALE)  # (K, 3·V)
        return PriorMean(x.new_tensor(weights), self._gain_log_prior())

    def frequency_weights(self, spectra: np.ndarray) -> np.ndarray:
        """Return eq. 9's weight p of each frequency, (V,), from the output of :meth:`log_spectra`.

        Only a rhythm can weaken, so peaks above the 1/f background count more.
        """
        mean_spectrum = spectra[..., self.in_band].mean(axis=0).sum(axis=0) / self.seen_areas.sum()
        octaves = np.log2(_FREQS[self.in_band])
        line = np.polyval(np.polyfit(octaves, mean_spectrum, 1), octaves)
        above_line = mean_spectrum - line
        # The background is that line, lowered until it touches the spectrum from below.
        background_share = np.exp(above_line.min() - above_line)  # of the power at each frequency
        rhythmic_share = 1 - background_share
        weights = np.zeros(len(_FREQS))
        weights[self.in_band] = _SPECIFICITY[self.in_band] * (_PEAKLESS_WEIGHT + rhythmic_share)
        return weights

    def _gain_log_prior(self) -> np.ndarray:
        if self.expected_sign == 0:
            gain = _MOTOR_GAIN
            expected, opposite, other_task = _CASES_WITHOUT_SIGN
        else:
            gain = _MOTOR_GAIN * float(self.expected_sign)
            expected, opposite, other_task = _CASES_WITH_SIGN
        return gain_prior(
            Gaussian(expected, gain, _MOTOR_GAIN_STD),
            Gaussian(opposite, -gain, _MOTOR_GAIN_STD),
            Gaussian(other_task, 0, _OTHER_TASK_GAIN_STD),
        )

    def compare_with_labels(self, scores: Tensor, y: Tensor) -> None:
        """Set ``agreement``. If it is clear, ``fine_tune`` will expect its sign."""
        super().compare_with_labels(scores, y)
        standard_error = len(y) ** -0.5
        if self.agreement.abs() > _CLEAR_AGREEMENT * standard_error:
            self.expected_sign.copy_(self.agreement.sign())


def _power_changes(erd_by_class: Sequence[Sequence[float] | None]) -> np.ndarray:
    """Return how each class changes each area's power from the mean of the classes, (K, 3).

    A class whose name is unknown gets zeros: nothing is expected of it, which differs from rest.
    """
    known = [index for index, erd in enumerate(erd_by_class) if erd is not None]
    changes = np.zeros((len(erd_by_class), 3))
    if known:
        erd = np.array([erd_by_class[index] for index in known])
        changes[known] = erd.mean(axis=0) - erd
    return changes
