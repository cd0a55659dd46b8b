"""Whether the left and right hand's labels look swapped. It needs no model.

Moving a hand, or imagining it, lowers mu and beta power over the opposite hemisphere's hand area.
C is channels.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import signal, stats

from ...trials import Channels, Trials
from ...trials.class_names import hand_of

if TYPE_CHECKING:
    from ...typing import Label

_BANDS = ((8.0, 13.0), (13.0, 30.0))  # mu and beta, in Hz
_WIDTH = 0.03  # metres; the deviation of a hand area's Gaussian topography
_REACH = 0.045  # metres from a hand area, within which an electrode must lie
_LOADING = 0.3  # of the mean variance, added to the covariance's diagonal
_START, _LENGTH = 0.5, 3.5  # seconds: after the response to the cue, and before the beta rebound
_SHORTEST = 0.5  # seconds
_POOLED_ALPHA = 0.05


def renamed(labels: np.ndarray, class_names: Mapping[Label, str] | None) -> list[str]:
    """Return the name of each label; one that ``class_names`` lacks is its own name."""
    if class_names and not set(class_names) & set(labels.tolist()):
        raise ValueError(
            f"class_names must map the labels {np.unique(labels).tolist()} to names, but its keys "
            f"are {list(class_names)}."
        )
    return [str((class_names or {}).get(label, label)) for label in labels.tolist()]


def hands_of(
    trials: Trials, labels: np.ndarray, class_names: Mapping[Label, str] | None
) -> np.ndarray:
    """Return each trial's hand, "left", "right" or "", from the first names that have both.

    Those are the labels as ``class_names`` renames them, and then the events, if they divide the
    trials as the labels do.
    """
    candidates = [renamed(labels, class_names)]
    if trials.events is not None and not class_names:
        codes, names = trials.events[:, 2], {code: name for name, code in trials.event_id.items()}
        if len(set(zip(codes, labels, strict=True))) == len(set(codes)):
            candidates.append([names.get(code, "") for code in codes])
    for candidate in candidates:
        hands = np.array([hand_of(name) or "" for name in candidate])
        if {"left", "right"} <= set(hands):
            return hands
    return np.full(len(labels), "")


def hand_area_distances(channels: Channels) -> np.ndarray:
    """Return the metres from the left and the right hand area to each channel, (2, C).

    An area lies a quarter of the way from C3 to CP3, or from C4 to CP4.
    """
    names = ("C3", "CP3", "C4", "CP4")
    sites = Channels(names, ("eeg",) * 4, np.full((4, 12), np.nan)).positions()
    areas = 0.75 * sites[::2] + 0.25 * sites[1::2]
    return np.linalg.norm(channels.positions() - areas[:, None], axis=-1)


def beamformer(covariance: np.ndarray, topographies: np.ndarray) -> np.ndarray:
    """Return minimum-variance filters, (2, C), for ``topographies``, (2, C), up to their gain."""
    loading = _LOADING * covariance.diagonal().mean() * np.eye(len(covariance))
    return np.linalg.solve(covariance + loading, topographies.T).T


def laterality(trials: Trials) -> np.ndarray | None:
    """Return the log power at the right hand area less that at the left, (n_trials,).

    It is high when the right hand moves. No label is used. None means that the trials lack an
    electrode near one of the areas, or half a second after the cue, or the mu band.
    """
    distances = hand_area_distances(trials.channels)
    usable = np.isfinite(distances[0]) & (np.ptp(trials.data, axis=-1).max(axis=0) > 0)
    start = max(trials.tmin, _START if trials.times[-1] >= _START + _SHORTEST else 0)
    during = (trials.times >= start) & (trials.times < start + _LENGTH)
    near = (distances[:, usable] <= _REACH).any(axis=1)
    if not near.all() or during.sum() < _SHORTEST * trials.sfreq - 1 or trials.sfreq < 32:
        return None
    data = trials.data[:, usable][..., during]
    topographies = np.exp(-0.5 * (distances[:, usable] / _WIDTH) ** 2)
    if usable.sum() >= 8:  # the average of fewer would mix the two areas
        data = data - data.mean(axis=1, keepdims=True)
        topographies -= topographies.mean(axis=1, keepdims=True)
    taper = signal.windows.tukey(data.shape[-1], 0.25)
    spectra = np.fft.rfft(signal.detrend(data) * taper)
    freqs, index = np.fft.rfftfreq(len(taper), 1 / trials.sfreq), np.zeros(len(trials))
    for low, high in _BANDS:
        band = spectra[..., (freqs >= low) & (freqs < high)]
        covariance = np.tensordot(band, band.conj(), ([0, 2], [0, 2])).real
        power = np.square(np.abs(beamformer(covariance, topographies) @ band)).sum(axis=-1)
        index += np.log(power + 1e-12 * power.mean()) @ [-1, 1]
    return index


def side_test(index: np.ndarray, hands: np.ndarray, units: np.ndarray) -> tuple[float, float]:
    """Return the ROC-AUC of ``index`` for the right hand, and the p-value of its being too low.

    The trials of one of ``units`` share samples, and count as one (Mann-Whitney test).
    """
    means = pd.Series(index).groupby([hands, units]).mean()
    test = stats.mannwhitneyu(means["right"], means["left"], alternative="less")
    return float(test.statistic / (len(means["right"]) * len(means["left"]))), float(test.pvalue)


def pooled_hands(audits: pd.DataFrame) -> list[tuple[str, bool, str]]:
    """Weigh the "hands" checks of all subjects of each dataset, by a one-sided t-test.

    Parameters
    ----------
    audits : pandas.DataFrame
        A benchmark's audit rows, as in ``audit.csv``.

    Returns
    -------
    list of (str, bool, str)
        For each dataset with three subjects or more: its name, whether its labels look swapped,
        and a sentence.
    """
    if not len(audits):
        return []
    ran, verdicts = audits[(audits["check"] == "hands") & (audits["status"] != "not run")], []
    for dataset, rows in ran.groupby("dataset", sort=False):
        scores = rows["score"].astype(float).groupby(rows["subject"]).mean()
        if len(scores) < 3:
            continue
        mean, wrong = scores.mean(), (scores < 0.5).sum()
        with np.errstate(divide="ignore", invalid="ignore"):
            below = stats.t.cdf((mean - 0.5) / scores.sem(), len(scores) - 1)
        text = (
            f"Power over the hand areas falls on the wrong side in {wrong} of {len(scores)} "
            f"subjects (mean ROC-AUC {mean:.2f}"
        )
        if below <= _POOLED_ALPHA:
            text += f", p = {below:.2g}): this dataset's left and right hand labels look swapped."
        elif 1 - below <= _POOLED_ALPHA:
            text += f"): over all subjects, the sides agree with the labels (p = {1 - below:.2g})."
        else:
            text += "): over all subjects, neither side is clear."
        verdicts.append((str(dataset), bool(below <= _POOLED_ALPHA), text))
    return verdicts
