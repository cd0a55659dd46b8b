"""Remove the heartbeat.

The pulse repeats its shape from beat to beat while its rate and size vary. So the place within the
beat and the beat's size are read from the channels that pulse most, and each channel's own wave is
fitted as a Fourier series in that place. Anything not locked to the heart stays, at any frequency.
"""

import mne
import numpy as np
from scipy import signal

from ...trials import band_pass
from .recording import blocks, clean, loaded_copy, optical, skip

HEART_RATE = (40.0, 150.0)

_SHORTEST = 10.0  # seconds: the fit needs several beats for each of its weights
_N_REFERENCES = 20  # channels
_PROMINENCE = 2.0  # of the cardiac peak over the spectrum on both sides of it


def correct_pulse(
    raw: mne.io.BaseRaw, heart_rate: tuple[float, float] = HEART_RATE, n_harmonics: int = 6
) -> mne.io.BaseRaw:
    """Subtract the pulse artefact from the good optical channels, block by block.

    A block that is shorter than 10 s, or shows no pulse, is left as it is, with a warning. Spans
    that are annotated as bad stay out of the fit.

    Parameters
    ----------
    raw : mne.io.Raw
        With unwrapped phase. Keep its intensity channels, which show the pulse best.
    heart_rate : (float, float), default (40, 150)
        The range to search, in beats per minute.
    n_harmonics : int, default 6
        Terms of the Fourier series for the wave's shape.

    Returns
    -------
    mne.io.Raw
    """
    if np.shape(heart_rate) != (2,) or not 20 <= heart_rate[0] < heart_rate[1]:
        raise ValueError(
            f"heart_rate must be (low, high) in beats per minute, from 20 up, not {heart_rate!r}."
        )
    if not isinstance(n_harmonics, int | np.integer) or n_harmonics < 1:
        raise ValueError(f"n_harmonics must be a whole number of at least 1, not {n_harmonics!r}.")
    raw = loaded_copy(raw)
    index, sfreq = optical(raw.info), raw.info["sfreq"]
    usable = clean(raw)
    left: dict[str, list[int]] = {}
    for number, block in enumerate(blocks(raw), start=1):
        data = raw[index, block][0]
        kept = usable[block][1:] & usable[block][:-1]
        steps = np.diff(data) * kept  # a bad span counts as flat
        if kept.sum() + 1 < _SHORTEST * sfreq:
            reason = f"it needs at least {_SHORTEST:g} s of continuous recording"
        elif (beat := _find_beat(steps, sfreq, heart_rate)) is None:
            reason = f"the spectrum has no cardiac peak within heart_rate={heart_rate} per minute"
        else:
            raw[index, block] = data - _fit_wave(steps, kept, beat, n_harmonics)
            continue
        left.setdefault(reason, []).append(number)
    for reason, numbers in left.items():
        skip(f"pulse correction in blocks {numbers}", reason)
    return raw


def _find_beat(
    steps: np.ndarray, sfreq: float, heart_rate: tuple[float, float]
) -> np.ndarray | None:
    """Return the pulse's fundamental as size · exp(i · place in the beat), (n_times,), or None."""
    # Differences flatten the spectrum of drift, which would otherwise tower over the pulse.
    freqs, power = signal.welch(steps, sfreq, nperseg=round(_SHORTEST / 2 * sfreq))
    low, high = np.array(heart_rate) / 60
    near = (freqs >= low / 2) & (freqs <= 1.5 * high)
    freqs, power = freqs[near], power[:, near]
    alive = np.flatnonzero(power.any(axis=1))
    if not alive.size:
        return None
    share = power[alive] / power[alive].sum(axis=1, keepdims=True)
    inside = (freqs >= low) & (freqs <= high)
    peaks = signal.find_peaks(np.log(share.mean(axis=0)), prominence=np.log(_PROMINENCE))[0]
    if not (peaks := peaks[inside[peaks]]).size:
        return None
    # In the differences a harmonic may outgrow the fundamental, but not in the signal itself.
    peak = peaks[np.argmax(share.mean(axis=0)[peaks] / freqs[peaks] ** 2)]
    best = alive[np.argsort(share[:, peak])[-_N_REFERENCES:]]
    signals = np.pad(steps[best].cumsum(axis=1), ((0, 0), (1, 0)))
    waves = band_pass(signals, sfreq, (0.7 * freqs[peak], 1.35 * freqs[peak]))
    waves /= waves.std(axis=1, keepdims=True)
    return signal.hilbert(np.linalg.svd(waves, full_matrices=False)[2][0])


def _fit_wave(
    steps: np.ndarray, kept: np.ndarray, beat: np.ndarray, n_harmonics: int
) -> np.ndarray:
    """Return each channel's least-squares pulse wave, (n_channels, n_times), from its steps."""
    terms = np.abs(beat) * np.exp(1j * np.outer(np.arange(1, n_harmonics + 1), np.angle(beat)))
    design = np.vstack([terms.real, terms.imag])
    # Fitting differences keeps offsets and drift out of the weights.
    return steps @ np.linalg.pinv(np.diff(design) * kept) @ design
