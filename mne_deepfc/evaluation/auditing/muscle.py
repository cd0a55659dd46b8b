"""The EEG's broadband power above 45 Hz, where the scalp shows muscle and little of the brain.

Muscle activity is broadband, and reaches down into the beta and mu bands that classifiers use [1]_.
A brain rhythm is narrow. So if the classes can be told as well from above 45 Hz, their difference
in the lower bands may be muscle too. Shapes: N trials, C channels and F frequencies.

References
----------
.. [1] Goncharova, McFarland, Vaughan and Wolpaw (2003). EMG contamination of EEG: spectral and
   topographical characteristics. Clinical Neurophysiology 114(9), 1580-1593.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from ...trials import Trials

#: In Hz. The band starts above the usual EEG rhythms, and ends where many amplifiers do.
LOWEST, _HIGHEST = 45.0, 100.0
#: The least width in Hz that is worth decoding; a rate of 128 Hz leaves about 10 beside the mains.
NARROWEST = 8.0
_MAINS = np.array([50.0, 60.0, 100.0])  # Hz; both standards, since few files state theirs
_MAINS_MARGIN = 2.0  # Hz on either side
_EEG_BAND = (4.0, 30.0)  # Hz
# A frequency has been filtered out if its density is below this share of the mean over _EEG_BAND.
# -40 dB was chosen to lie between unfiltered EEG and what MOABB's 8-32 Hz filter leaves.
_STOP_BAND = 1e-4
_JUMP_SHARE = 0.01  # of a trial's samples; the spikes of even one motor unit take up more


class HighBand(NamedTuple):
    """Each trial's and channel's ``log_power``, (N, C), from 45 Hz up to ``top`` Hz."""

    log_power: np.ndarray
    top: float


def _spectra(data: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies, (F,), and power densities, (N, C, F)."""
    # The taper keeps drifts and mains, which are far stronger, from leaking into the band.
    return signal.periodogram(data, sfreq, window=("tukey", 0.5), detrend="linear")


def _without_jumps(data: np.ndarray) -> np.ndarray:
    """Limit each signal's few largest steps. An electrode's pop is broadband too, but no muscle."""
    steps = np.diff(data, prepend=data[..., :1])
    limit = np.quantile(np.abs(steps), 1 - _JUMP_SHARE, axis=-1, keepdims=True)
    return np.clip(steps, -limit, limit).cumsum(axis=-1)


def high_band_power(trials: Trials, lowpass: float) -> HighBand | None:
    """Return the broadband power above 45 Hz, or None if the trials hold too little of that band.

    Parameters
    ----------
    trials : Trials
        EEG channels only.
    lowpass : float
        The stated low-pass edge in Hz. Files often omit it, so the spectrum is examined too.
    """
    varies = np.ptp(trials.data, axis=-1).min(axis=0) > 0
    if not varies.any():
        return None
    data = trials.data[:, varies]
    freqs, density = _spectra(data, trials.sfreq)
    typical = np.median(density, axis=(0, 1))  # (F,)
    in_eeg_band = (freqs >= _EEG_BAND[0]) & (freqs <= _EEG_BAND[1])
    if not in_eeg_band.any():
        return None
    in_band = (freqs > LOWEST) & (freqs < min(_HIGHEST, lowpass, trials.sfreq / 2))
    off_mains = np.abs(freqs[:, None] - _MAINS).min(axis=1) > _MAINS_MARGIN
    unfiltered = typical > _STOP_BAND * typical[in_eeg_band].mean()
    usable = in_band & off_mains & unfiltered
    if usable.sum() * freqs[1] < NARROWEST:
        return None
    density = _spectra(_without_jumps(data), trials.sfreq)[1][..., usable]
    relative = density / np.median(density, axis=(0, 1))
    # The median over frequencies ignores lines, such as the harmonics of a flicker.
    return HighBand(np.log(np.median(relative, axis=-1)), float(freqs[usable].max()))


def power_classifier() -> Pipeline:
    """Return the classifier of ``log_power``. The audited model would filter this band out."""
    return make_pipeline(StandardScaler(), LogisticRegression())
