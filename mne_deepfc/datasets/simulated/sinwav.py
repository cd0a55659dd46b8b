"""SinWav: sinusoids and their noisy, delayed copies."""

from collections.abc import Sequence

import mne
import numpy as np

from .head import pink_noise

NOISES = ("white", "nonstationary", "pink")
_AMPLITUDE = 1e-5  # volts


def simulate_sinwav(
    n_trials: int = 400,
    *,
    noise: str | Sequence[str] = "white",
    level: float | tuple[float, float] = 0.0,
    delay: float | tuple[float, float] = 0.0,
    freqs: Sequence[float] = (4.0, 7.0, 10.0, 13.0, 17.0, 21.0, 26.0, 31.0),
    duration: float = 2.0,
    sfreq: float = 128.0,
    random_state: int = 0,
) -> tuple[mne.BaseEpochs, mne.BaseEpochs]:
    """Simulate pairs of a clean sinusoid and a noisy, delayed copy, as in the FMCA-T paper.

    The sinusoid lasts half a trial, and starts with the trial in the clean signal. In the copy,
    white noise pads it on both sides. Only the frequency is shared, so with M frequencies the true
    spectrum is M − 1 eigenvalues of 1 for as long as the noise leaves the frequency readable.

    Parameters
    ----------
    n_trials : int, default 400
        Pairs in all, shared equally by the frequencies.
    noise : str | sequence of str, default "white"
        What is added to the copy's sinusoid: "white", "nonstationary" (Gaussian, with a variance
        in proportion to the sinusoid's magnitude) or "pink". Of several, each trial draws one.
    level : float | (float, float), default 0
        The noise's standard deviation over the sinusoid's amplitude, or a range to draw it from.
    delay : float | (float, float), default 0
        The copy's shift, from 0 to 1 (no overlap with the original), or a range to draw it from.
    freqs : sequence of float, default eight from 4 to 31
        In Hz.
    duration : float, default 2
        Of a trial, in seconds.
    sfreq : float, default 128
        Sampling rate in Hz.
    random_state : int, default 0

    Returns
    -------
    clean, noisy : mne.Epochs
        Each of shape (n_trials, 1, n_times), in volts, with event names such as "10 Hz", and the
        metadata ``frequency``, ``noise``, ``level`` and ``delay``. The frequency is the hidden
        variable and no class of a task. So ``task_class`` is the same for all trials, which keeps
        :class:`~mne_deepfc.FMCA` from conditioning on the event names.

    Examples
    --------
    >>> clean, noisy = simulate_sinwav(16, level=0.5, delay=(0, 1))
    >>> clean.get_data().shape, len(noisy.event_id)
    ((16, 1, 256), 8)
    """
    import pandas as pd

    kinds = [noise] if isinstance(noise, str) else list(noise)
    if not kinds or not set(kinds) <= set(NOISES):
        raise ValueError(f"noise must be among {list(NOISES)}, not {noise!r}.")
    if not len(freqs) or not all(0 < freq < sfreq / 2 for freq in freqs):
        raise ValueError(f"freqs must lie between 0 and half of sfreq={sfreq:g}, not {freqs!r}.")
    if n_trials < len(freqs):
        raise ValueError(f"n_trials must be at least {len(freqs)}, one for each frequency.")
    n_times = round(duration * sfreq)
    if n_times < 8:
        raise ValueError(f"duration={duration!r} gives fewer than 8 samples. Raise it or sfreq.")
    rng = np.random.default_rng(random_state)
    table = {
        "frequency": rng.permutation(np.resize(np.asarray(freqs, dtype=float), n_trials)),
        "noise": rng.choice(kinds, n_trials),
        "level": _draw(rng, "level", level, np.inf, n_trials),
        "delay": _draw(rng, "delay", delay, 1, n_trials),
        "task_class": np.full(n_trials, "sinusoid"),
    }
    half = n_times // 2

    def sinusoid(shift: int | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        age = np.arange(n_times) - shift
        present = (age >= 0) & (age < half)
        return present * np.sin(2 * np.pi * table["frequency"][:, None] * age / sfreq), present

    clean, _ = sinusoid(0)
    shifted, present = sinusoid(np.round(table["delay"][:, None] * (n_times - half)))
    white = rng.standard_normal(clean.shape)
    noises = np.select(
        [present & (table["noise"][:, None] == kind) for kind in NOISES[1:]],
        [white * np.sqrt(np.pi / 2 * np.abs(shifted)), pink_noise(rng, clean.shape, sfreq)],
        white,
    )
    noisy = shifted + table["level"][:, None] * noises

    values, codes = np.unique(table["frequency"], return_inverse=True)
    events = np.column_stack([n_times * np.arange(n_trials), 0 * codes, codes + 1])
    event_id = {f"{freq:g} Hz": code for code, freq in enumerate(values, 1)}

    def epochs(data: np.ndarray, name: str, kind: str) -> mne.BaseEpochs:
        info, metadata = mne.create_info([name], sfreq, kind), pd.DataFrame(table)
        data = _AMPLITUDE * data[:, None]
        return mne.EpochsArray(data, info, events, 0, event_id, metadata=metadata, verbose="error")

    return epochs(clean, "clean", "eeg"), epochs(noisy, "noisy", "emg")


def _draw(
    rng: np.random.Generator, name: str, span: float | tuple[float, float], most: float, count: int
) -> np.ndarray:
    """Return ``count`` values from a range, or copies of one value."""
    ends = np.atleast_1d(np.asarray(span, dtype=float))
    if ends.shape not in ((1,), (2,)) or not 0 <= ends[0] <= ends[-1] <= most or np.inf in ends:
        raise ValueError(f"{name} must be a number or (low, high) from 0 to {most}, not {span!r}.")
    return rng.uniform(ends[0], ends[-1], count)
