"""A simulated cohort in which resting coupling predicts motor-imagery skill."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from scipy.signal import hilbert
from scipy.special import ndtr

from .head import CAP, background, beneath, eeg_info, lead_field, rhythm
from .imagery import TASK, simulate_imagery_raw

#: The centre and the spectral width, in Hz, of the rhythm of each band.
RHYTHMS = {"theta": (6.0, 0.8), "mu": (10.0, 0.8), "low_beta": (13.5, 0.6)}


@dataclass(frozen=True, kw_only=True)
class Cohort:
    """The people of a simulated cohort; :func:`simulate_cohort` describes the arguments."""

    explained: float = 0.8
    band: str = "mu"
    pair: Sequence[str] = ("C3", "C4")
    lag: float = 90.0
    ch_names: Sequence[str] = CAP
    sfreq: float = 128.0
    random_state: int = 0

    def __post_init__(self) -> None:
        if not 0 <= self.explained <= 1:
            raise ValueError(f"explained must be from 0 to 1, not {self.explained!r}.")
        if self.band not in RHYTHMS:
            raise ValueError(f"band must be one of {list(RHYTHMS)}, not {self.band!r}.")
        if isinstance(self.pair, str) or len(self.pair) != 2 or self.pair[0] == self.pair[1]:
            raise ValueError(f"pair must name two different electrodes, not {self.pair!r}.")
        if not self.sfreq >= 64:
            raise ValueError(f"sfreq must be at least 64 Hz, not {self.sfreq!r}.")

    def traits(self, subject: int) -> tuple[dict[str, float], float]:
        """Return a subject's coupling in each band, from 0.1 to 0.9, and skill score."""
        rng = np.random.default_rng([self.random_state, subject, 0, 2])
        coupling = dict(zip(RHYTHMS, rng.uniform(0.1, 0.9, len(RHYTHMS)), strict=True))
        predictable = (coupling[self.band] - 0.5) / (0.8 / np.sqrt(12))  # of unit variance
        chance = rng.standard_normal()
        talent = np.sqrt(self.explained) * predictable + np.sqrt(1 - self.explained) * chance
        return coupling, float(np.clip(0.72 + 0.09 * talent, 0, 1))

    def rest(self, subject: int, session: int, n_times: int) -> np.ndarray:
        """Return resting EEG in volts, shape (n_channels, n_times)."""
        person = np.random.default_rng([self.random_state, subject, 0, 3])
        rng = np.random.default_rng([self.random_state, subject, session, 4])
        info = eeg_info(self.ch_names, self.sfreq)
        directions = beneath([*self.pair, "POz"]) + 0.06 * person.standard_normal((3, 3))
        gain = lead_field(info, directions, directions + 0.25 * person.standard_normal((3, 3)))
        sources = np.zeros((3, n_times))
        for band, coupling in self.traits(subject)[0].items():
            centre, width = RHYTHMS[band]
            freq = centre + person.uniform(-0.5, 0.5)
            leader, own = rhythm(rng, (2, n_times), self.sfreq, freq, width)
            delayed = (hilbert(leader) * np.exp(-1j * np.deg2rad(self.lag))).real
            # The follower's power is the same whatever the coupling, so power predicts nothing.
            follower = np.sqrt(coupling) * delayed + np.sqrt(1 - coupling) * own
            sources[:2] += person.uniform(0.8, 1.2) * np.array([leader, follower])
        sources[2] = 1.5 * rhythm(rng, (n_times,), self.sfreq, person.uniform(9, 11), 1.0)
        return 1e-5 * (gain @ sources + background(rng, info, n_times))

    def run(self, subject: int, session: int, n_trials: int, n_rest: int) -> mne.io.RawArray:
        """Return a Raw with ``n_rest`` periods of rest and then ``n_trials`` cues of imagery."""
        effect = 0.8 * ndtr((self.traits(subject)[1] - 0.72) / 0.12)
        shared = {name: getattr(self, name) for name in ("ch_names", "sfreq", "random_state")}
        task = simulate_imagery_raw(
            n_trials, subject=subject, session=session, skill=effect, **shared
        )
        lead = round(n_rest * TASK * self.sfreq)
        eeg, imagery = self.rest(subject, session, lead + task.n_times), task.get_data()
        # Rest fills the pauses too, and fades into imagery within each task.
        times = np.arange(round(TASK * self.sfreq)) / self.sfreq
        angle = np.pi / 2 * np.clip(np.minimum(times, TASK - times) / 0.1, 0, 1)
        for start in task.time_as_index(task.annotations.onset, use_rounding=True):
            span = start + np.arange(len(times))
            resting = eeg[:, lead + span]
            eeg[:, lead + span] = np.cos(angle) * resting + np.sin(angle) * imagery[:, span]
        onsets = [*(TASK * np.arange(n_rest)), *(lead / self.sfreq + task.annotations.onset)]
        names = [*["rest"] * n_rest, *task.annotations.description]
        raw = mne.io.RawArray(eeg, task.info, verbose="error")
        return raw.set_annotations(mne.Annotations(onsets, TASK, names))


def simulate_cohort(
    n_subjects: int = 60, *, n_epochs: int = 30, duration: float = 2.0, **options: Any
) -> tuple[list[mne.EpochsArray], np.ndarray]:
    """Simulate resting Epochs and a skill score for each subject of a cohort.

    Two cortical sources carry a theta, a mu and a low beta rhythm. In each band they are coupled
    with a strength that is the subject's own, and skill follows the coupling in one band only. The
    sources reach the scalp through a spherical head model, over 1/f background and visual alpha.
    Subjects also differ in anatomy, frequencies and amplitudes.

    Parameters
    ----------
    n_subjects : int, default 60
    n_epochs : int, default 30
        Epochs per subject.
    duration : float, default 2
        The length of an epoch in seconds.
    **options
        ``explained`` (default 0.8)
            The share of the variance of skill that the coupling explains, from 0 (no relation)
            to 1. It holds in the population; a cohort is a sample.
        ``band`` (default "mu")
            Whose coupling skill follows: "theta", "mu" or "low_beta".
        ``pair`` (default ("C3", "C4"))
            The electrodes above the two sources.
        ``lag`` (default 90)
            The phase of the second source behind the first, in degrees.
        ``ch_names`` (default 32 electrodes), ``sfreq`` (default 128 Hz)
            The cap, in 10-05 names, and its rate.
        ``random_state`` (default 0)
            Fixes the cohort.

    Returns
    -------
    rest : list of mne.Epochs
        One per subject, of shape (n_epochs, n_channels, n_times), in volts and unfiltered.
    scores : ndarray, shape (n_subjects,)
        On the scale of an accuracy: mean 0.72, standard deviation 0.09.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> rest, scores = dfc.datasets.simulate_cohort(3, n_epochs=4)
    >>> rest[0].get_data().shape, scores.shape
    ((4, 32, 256), (3,))
    """
    cohort = Cohort(**options)
    if n_subjects < 1 or n_epochs < 1 or not duration >= 0.25:
        raise ValueError("n_subjects and n_epochs must be at least 1, and duration 0.25 s.")
    info, n_times = eeg_info(cohort.ch_names, cohort.sfreq), round(duration * cohort.sfreq)
    subjects, rest = range(1, n_subjects + 1), []
    for subject in subjects:
        eeg = cohort.rest(subject, 0, n_epochs * n_times).reshape(-1, n_epochs, n_times)
        data = np.ascontiguousarray(eeg.swapaxes(0, 1))
        rest.append(mne.EpochsArray(data, info, event_id={"rest": 1}, verbose="error"))
    return rest, np.array([cohort.traits(subject)[1] for subject in subjects])
