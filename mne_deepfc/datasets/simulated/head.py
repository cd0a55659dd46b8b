"""Cortical sources seen at the scalp through MNE's spherical head model."""

from collections.abc import Sequence
from functools import cache

import mne
import numpy as np

from ...trials import SENSORIMOTOR, Channels

#: The simulated cap: the sensorimotor strip, six frontal electrodes and five others.
CAP = ("Fp1", "Fp2", "AF7", "AF8", "F7", "F8", "Fz", *SENSORIMOTOR, "P3", "Pz", "P4", "Oz")

_CENTRE = np.array([0.0, 0.01, 0.04])  # of an average head, in head coordinates and metres
_RADIUS = 0.095  # metres
_DEPTH = 0.72  # a dipole's distance from the centre, in radii; the model's brain ends at 0.9
_PEAK_GAIN = 170.0  # V/(A·m): about what such a radial dipole gives at the electrode above it


def eeg_info(ch_names: Sequence[str], sfreq: float) -> mne.Info:
    """Return an ``mne.Info`` of 10-05 electrodes, with their positions, at ``sfreq`` Hz."""
    names = tuple(ch_names)
    channels = Channels(names, ("eeg",) * len(names), np.full((len(names), 12), np.nan))
    unknown = np.array(names)[np.isnan(channels.positions()).any(axis=1)]
    if unknown.size:
        raise ValueError(f"{unknown.tolist()} are not electrodes. Use 10-05 names, such as 'C3'.")
    return channels.to_info(sfreq)


def beneath(electrodes: Sequence[str]) -> np.ndarray:
    """Return the unit vectors, (n, 3), from the centre of the head to the named electrodes."""
    directions = Channels.from_info(eeg_info(electrodes, 1.0)).positions() - _CENTRE
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


@cache
def _sphere() -> mne.bem.ConductorModel:
    return mne.make_sphere_model(tuple(_CENTRE), _RADIUS, verbose="error")


def lead_field(
    info: mne.Info, directions: np.ndarray, normals: np.ndarray | None = None
) -> np.ndarray:
    """Return the scalp patterns of cortical dipoles, (n_channels, n_sources).

    Parameters
    ----------
    info : mne.Info
        EEG channels with positions.
    directions : ndarray, shape (n_sources, 3)
        Where each dipole lies as seen from the centre; all are at 72% of the head's radius.
    normals : ndarray, shape (n_sources, 3) | None, default None
        Their orientations; None is radial.

    Returns
    -------
    ndarray
        Scaled so that a radial dipole gives about 1 at the electrode above it.
    """
    directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    normals = directions if normals is None else normals
    normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    points = {"rr": _CENTRE + _DEPTH * _RADIUS * directions, "nn": normals}
    sources = mne.setup_volume_source_space(pos=points, verbose="error")
    forward = mne.make_forward_solution(info, None, sources, _sphere(), meg=False, verbose="error")
    gain = forward["sol"]["data"].reshape(len(info["ch_names"]), -1, 3)
    return np.einsum("csk,sk->cs", gain, normals) / _PEAK_GAIN


def dipole_patterns(epochs: mne.BaseEpochs, electrodes: Sequence[str]) -> np.ndarray:
    """Return how the channels see a radial dipole beneath each of some electrodes.

    The dipoles lie in MNE's four-shell sphere model, at 72% of the head's radius. If the epochs
    have an average reference, so do the patterns.

    Parameters
    ----------
    epochs : mne.Epochs
        Its EEG channels need a montage or 10-05 names.
    electrodes : list of str
        Names of its EEG channels.

    Returns
    -------
    ndarray, shape (n_channels, n_electrodes)
        1 at the electrode above the dipole, and 0 at channels that are not EEG.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(4, ch_names=["C3", "C1", "C4"])
    >>> dfc.datasets.dipole_patterns(epochs, ["C3"])[:, 0].round(1)
    array([ 1. ,  0.5, -0.1])
    """
    channels = Channels.from_info(epochs.info)
    above, eeg = channels.find(electrodes), channels.of_type("eeg")
    positions = channels.positions()
    unplaced = [
        channels.names[i] for i in {*above, *eeg} if i not in eeg or np.isnan(positions[i]).any()
    ]
    if unplaced:
        raise ValueError(
            f"Dipoles need EEG channels with positions, which {sorted(unplaced)} are not. Set a "
            "montage, drop those channels, or plant in single channels with dipoles=False."
        )
    patterns = np.zeros((len(channels), len(above)))
    patterns[eeg] = lead_field(channels.take(eeg).to_info(1.0), positions[above] - _CENTRE)

    good = [i for i in eeg if channels.names[i] not in channels.bads]
    recorded = epochs.get_data(good, item=0, verbose="error")[0]  # (n_good, T)
    if recorded.mean(axis=0).std() < 1e-4 * recorded.std():  # the channels sum to zero
        patterns[good] -= patterns[good].mean(axis=0)
    return patterns / patterns[above, np.arange(len(above))]


def pink_noise(rng: np.random.Generator, shape: tuple[int, ...], sfreq: float) -> np.ndarray:
    """Return noise of unit variance whose power falls as 1/f above 1 Hz; time is the last axis."""
    freqs = np.fft.rfftfreq(shape[-1], 1 / sfreq)
    return _coloured(rng, shape, (freqs > 0) / np.sqrt(np.maximum(freqs, 1)))


def rhythm(
    rng: np.random.Generator, shape: tuple[int, ...], sfreq: float, freq: float, width: float
) -> np.ndarray:
    """Return noise of unit variance with a Gaussian spectrum of ``width`` Hz around ``freq`` Hz."""
    freqs = np.fft.rfftfreq(shape[-1], 1 / sfreq)
    return _coloured(rng, shape, np.exp(-0.5 * ((freqs - freq) / width) ** 2))


def _coloured(rng: np.random.Generator, shape: tuple[int, ...], gain: np.ndarray) -> np.ndarray:
    signals = np.fft.irfft(np.fft.rfft(rng.standard_normal(shape)) * gain, shape[-1])
    return signals / np.sqrt(2 * np.sum(gain**2) / shape[-1])


def background(rng: np.random.Generator, info: mne.Info, n_times: int) -> np.ndarray:
    """Return ongoing EEG of about unit variance, (n_channels, n_times).

    It is 1/f noise from 60 dipoles spread over the upper head, and white noise at each sensor.
    """
    directions = rng.standard_normal((60, 3))
    directions[:, 2] = np.abs(directions[:, 2])
    gain = lead_field(info, directions, rng.standard_normal((60, 3)))
    eeg = gain @ pink_noise(rng, (60, n_times), info["sfreq"])
    return eeg / eeg.std() + 0.15 * rng.standard_normal(eeg.shape)
