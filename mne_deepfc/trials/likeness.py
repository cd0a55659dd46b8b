"""Find trials that come from one stretch of a recording, but were processed since.

It works like the fingerprinting of audio:

1. Each trial becomes a few mixtures of its channels that no reference changes.
2. They are whitened over frequency and across mixtures. Mains, a flicker's response or one strong
   source then count for no more than anything else, and unrelated trials look like unrelated noise.
3. Only their signs are kept, one byte per sample. No scale changes them, and no artefact dominates.
4. A few bytes make a key at every sample. Sorting the keys brings equal ones together, which
   proposes pairs and their lags without comparing every trial with every other.
5. A pair is accepted if its signs agree far more often than chance and an evoked response explain.

The constants were chosen on real recordings of imagery, SSVEP and P300, and on simulated ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import median_filter
from scipy.special import rel_entr

from .blocks import by_blocks
from .folds import groups_of

_N_MIXTURES = 8  # one bit of a byte each
_SHORTEST = 32  # samples of a trial
_MOST_TRIALS = 32  # from which the whitening is estimated
_CORE_BAND = (8.0, 30.0)  # Hz, which nearly every filter for EEG keeps
_LOW_BAND = (8.0, 13.0)  # Hz, for copies that keep only the evoked response or the alpha rhythm
_MOSTLY = 0.7  # with this share of the whitened power, the core band stands for the whole
_UPPER_CORE = 20.0  # Hz, above which a white trial has 0.45 of the core band's power
_LITTLE, _MUCH = 0.05, 0.25  # such shares in a trial that was low-passed, and in one that was not
_STOP_BAND = 1e-2  # of the peak power; less is taken for what a filter left behind
_PROPOSALS_PER_TRIAL = 4
# The correlation of signs that a pair needs; 0.4 is that of normal signals that correlate by 0.6.
_LEAST_AGREEMENT = 0.4
_FALSE_PAIRS = 1e-3  # that chance may give among all trials and lags
_MOST_VERSIONS = 4  # of one trial; more trials that are alike show an evoked response
_MOST_PEERS = 128  # trials in which such a response is looked for


class _Signs(NamedTuple):
    """The signs of whitened mixtures.

    Attributes
    ----------
    bits : ndarray of uint8, shape (n_trials, n_times)
        Bit k says whether mixture k is positive.
    n_bits : int
    freedom : ndarray, shape (n_trials,)
        The independent values per sample, summed over mixtures; 0 for a flat trial.
    stride : int
        The samples after which the signs are about independent.
    """

    bits: np.ndarray
    n_bits: int
    freedom: np.ndarray
    stride: int


def processed_overlaps(data: np.ndarray, spread: np.ndarray, sfreq: float) -> np.ndarray:
    """Return enough (earlier trial, later trial, lag) to link the trials that share a source.

    Parameters
    ----------
    data : ndarray, shape (n_trials, n_channels, n_times)
    spread : ndarray, shape (n_channels,)
        The size of each channel; 0 leaves it out.
    sfreq : float
        Sampling rate in Hz.
    """
    found = [np.empty((0, 3), dtype=int)]
    if len(data) < 2 or data.shape[-1] < _SHORTEST or not spread.any():
        return found[0]
    weights = _mixing_weights(spread)
    spectra = by_blocks(lambda block: _spectra(weights @ block), data)
    for gain in _gains(spectra, sfreq):
        signs = _signs(spectra, gain, data.shape[-1] - 1)
        found.append(_confirmed(_proposals(signs), signs))
    return _without_responses(np.concatenate(found), len(data))


def _without_responses(overlaps: np.ndarray, n_trials: int) -> np.ndarray:
    """Leave out trials that are alike in greater numbers than copies are, as in a rare class."""
    aligned = overlaps[:, 2] == 0
    stacks = groups_of(overlaps[aligned, :2], n_trials)
    earlier, later = stacks[overlaps[:, 0]], stacks[overlaps[:, 1]]
    return overlaps[(earlier != later) | (np.bincount(stacks)[earlier] <= _MOST_VERSIONS)]


def _mixing_weights(spread: np.ndarray) -> np.ndarray:
    """Return (n_mixtures, n_channels) weights that sum to 0, so that a reference cancels."""
    inverse = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
    n_live = np.count_nonzero(inverse)
    if n_live == 1:
        return inverse[None]
    # In units of each channel's size, a common signal points along `inverse`. The random
    # directions are made orthogonal to it, and to each other.
    directions = np.random.default_rng(0).standard_normal((len(spread), _N_MIXTURES))
    directions = np.column_stack([inverse, directions * (spread > 0)[:, None]])
    return np.linalg.qr(directions[:, :n_live])[0][:, 1:].T * inverse


def _spectra(mixtures: np.ndarray) -> np.ndarray:
    """Return the Fourier transforms of the mixtures' steps, with each trial scaled to one size."""
    steps = np.diff(mixtures).astype(np.float32)  # without drift, which would leak into all bands
    n_times = steps.shape[-1]
    size = np.sqrt(np.einsum("nkt,nkt->n", steps, steps) / steps[0].size)
    # Fading in and out keeps the ends from ringing through the trial.
    fade = np.minimum(np.arange(1, n_times + 1), np.arange(n_times, 0, -1)) / (0.05 * n_times)
    steps *= np.minimum(fade, 1).astype(np.float32)
    steps /= np.where(size > 0, size, 1)[:, None, None]
    return fft.rfft(steps, 2 * fft.next_fast_len(-(-n_times // 2), real=True))


def _some(trials: np.ndarray) -> np.ndarray:
    return trials[:: -(-len(trials) // _MOST_TRIALS)]


def _gains(spectra: np.ndarray, sfreq: float) -> list[np.ndarray]:
    """Return a gain that whitens each band that is worth a search, (n_frequencies,) each.

    The data's whole band finds the shortest overlaps. A copy that was filtered unlike its original
    resembles it only in a band that both have.
    """
    powers = np.mean(np.abs(_some(spectra)) ** 2, axis=1, dtype=float)  # (n_trials, n_frequencies)
    frequencies = np.linspace(0, sfreq / 2, powers.shape[1])

    def whitening(low: float, high: float) -> np.ndarray:
        inside = (low <= frequencies) & (frequencies <= high) & powers.any(axis=0)
        if inside.sum() < 4:
            return np.zeros(len(frequencies))
        # Each trial counts alike within the band, however much of its power lies outside.
        sizes = powers[:, inside].sum(axis=1, keepdims=True)
        power = np.mean(powers / np.where(sizes > 0, sizes, 1), axis=0)
        # The median overlooks mains. Without padding, SciPy 1.15 can crash on so few values.
        padded = np.pad(power[inside], 4, mode="symmetric")
        floor = _STOP_BAND * median_filter(padded, 9)[4:-4].max()
        return inside * np.sqrt(power) / (power + floor)

    whole, core = whitening(0, np.inf), whitening(*_CORE_BAND)
    gains = [core]
    whitened = whole**2 * powers.mean(axis=0)
    if whitened[core > 0].sum() < _MOSTLY * whitened.sum():
        gains.append(whole)
    # The low band is searched if some trials lack the upper core band, and others have it.
    in_core = np.abs(spectra[:, 0, core > 0] * core[core > 0]) ** 2
    upper = in_core[:, frequencies[core > 0] > _UPPER_CORE].sum(axis=1)
    total = in_core.sum(axis=1)
    if (upper < _LITTLE * total).any() and (upper > _MUCH * total).any():
        gains.append(whitening(*_LOW_BAND))
    return [gain for gain in gains if gain.any()]


def _signs(spectra: np.ndarray, gain: np.ndarray, n_times: int) -> _Signs:
    """Whiten ``spectra``, (n_trials, n_mixtures, n_frequencies), and return their signs in time."""
    n_fft = 2 * (len(gain) - 1)
    n_used = np.flatnonzero(gain)[-1] + 1
    spectra, gain = spectra[..., :n_used], (gain[:n_used] / gain.max()).astype(np.float32)
    some = (_some(spectra) * gain).view(np.float32)  # real and imaginary parts side by side
    variances, axes = np.linalg.eigh(np.sum(some @ some.mT, axis=0, dtype=float))
    kept = variances > 1e-6 * variances[-1]  # the data may have a lower rank
    whitener = (axes[:, kept] / np.sqrt(variances[kept])).T.astype(np.float32)
    n_bits = len(whitener)

    def whitened(block: np.ndarray) -> np.ndarray:
        return whitener @ (block * gain).view(np.float32)

    def signs_of(block: np.ndarray) -> np.ndarray:
        positive = fft.irfft(whitened(block).view(np.complex64), n_fft)[..., :n_times] > 0
        return np.einsum("nkt,k->nt", positive.view(np.uint8), 2 ** np.arange(n_bits, dtype="u1"))

    freedom = by_blocks(lambda block: _freedom(whitened(block), n_fft), spectra)
    stride = round(n_bits / max(freedom.mean(), 1e-9))
    return _Signs(by_blocks(signs_of, spectra), n_bits, freedom, max(stride, 1))


def _freedom(spectra: np.ndarray, n_fft: int) -> np.ndarray:
    """Return the independent values per sample of each trial, from real and imaginary parts.

    It is the effective number of mixtures times the effective share of frequencies, each a
    participation ratio, (Σ p)² / Σ p². One rhythm or one artefact leaves a trial few.
    """
    tiny = np.finfo(float).tiny
    covariance = (spectra @ spectra.mT).astype(float)
    total = np.trace(covariance, axis1=1, axis2=2)
    n_mixtures = total**2 / (np.sum(covariance**2, axis=(1, 2)) + tiny)
    parts = np.einsum("nkf,nkf->nf", spectra, spectra).astype(float)
    power = parts[:, ::2] + parts[:, 1::2]
    n_frequencies = total**2 / (np.sum(power**2, axis=1) + tiny)
    # The scatter of a periodogram of K mixtures inflates Σ p² by 1 + 1/K.
    return (n_mixtures + 1) * np.minimum(2 * n_frequencies / n_fft, 1) * (total > 0)


def _proposals(signs: _Signs) -> np.ndarray:
    """Return the (earlier trial, later trial, lag) at which most keys are equal."""
    live = np.flatnonzero(signs.freedom > 0)
    bits, n_times = signs.bits[live], signs.bits.shape[1]
    # With four times as many possible keys as samples, few are equal by chance.
    position_bits = int(bits.size).bit_length()
    key_bits = position_bits + 2
    n_bytes = -(-key_bits // signs.n_bits)
    stride = max(1, min(signs.stride, n_times // (2 * n_bytes)))
    n_keys = n_times - stride * (n_bytes - 1)
    keys = np.zeros((len(live), n_keys), dtype=np.int64)
    for start in range(0, stride * n_bytes, stride):
        keys = keys << signs.n_bits | bits[:, start : start + n_keys]
    keys = keys.ravel() & (2**key_bits - 1)

    # Each key is paired with the next equal one. That links all versions of a stretch in a chain.
    ranked = np.sort(keys << position_bits | np.arange(keys.size))
    equal = np.flatnonzero(np.diff(ranked >> position_bits) == 0)
    first, first_time = np.divmod(ranked[equal] & (2**position_bits - 1), n_keys)
    second, second_time = np.divmod(ranked[equal + 1] & (2**position_bits - 1), n_keys)
    shape = (len(live), len(live), 2 * n_times)
    matches = np.ravel_multi_index((first, second, first_time - second_time + n_times), shape)
    matches, votes = np.unique(matches[first != second], return_counts=True)
    best = np.argsort(-votes, kind="stable")[: _PROPOSALS_PER_TRIAL * len(live)]
    first, second, lags = np.unravel_index(matches[best], shape)
    lags = lags - n_times
    earlier, later = np.where(lags >= 0, [first, second], [second, first])
    return np.column_stack([live[earlier], live[later], np.abs(lags)])


def _confirmed(proposals: np.ndarray, signs: _Signs) -> np.ndarray:
    """Return the ``proposals`` whose signs agree beyond chance and beyond an evoked response."""
    earlier, later, lags = proposals.T
    n_times = signs.bits.shape[1]
    shifted = sliding_window_view(np.pad(signs.bits, [(0, 0), (0, n_times)]), n_times, axis=1)
    differences = np.bitwise_count(shifted[earlier, lags] ^ signs.bits[later])
    differences *= np.arange(n_times) < (n_times - lags)[:, None]
    agreement = 1 - 2 * differences.sum(axis=1) / (signs.n_bits * (n_times - lags))
    n_values = np.minimum(signs.freedom[earlier], signs.freedom[later]) * (n_times - lags)
    n_comparisons = len(signs.bits) ** 2 * n_times

    def beyond_chance(agreement: np.ndarray) -> np.ndarray:
        # Chernoff's bound: n fair coins fall so unevenly with a probability below exp(-n KL).
        heads = (1 + np.maximum(agreement, 0)) / 2
        divergence = rel_entr(heads, 0.5) + rel_entr(1 - heads, 0.5)
        rare = n_values * divergence > np.log(n_comparisons / _FALSE_PAIRS)
        return rare & (agreement >= _LEAST_AGREEMENT)

    if not beyond_chance(agreement).any():
        return proposals[:0]
    n_values *= _independent_share(signs)
    usual = np.zeros(len(signs.bits))
    for trial in np.unique(proposals[beyond_chance(agreement), :2]):
        usual[trial] = _evoked_agreement(trial, signs)
    evoked = np.maximum(usual[earlier], usual[later])
    return proposals[beyond_chance((agreement - evoked) / np.maximum(1 - evoked, 1e-9))]


def _independent_share(signs: _Signs) -> float:
    """Return how much of their ``freedom`` the trials show when they are compared, at most 1.

    A spectrum overstates it in short trials that were filtered narrowly one by one.
    """
    live = _some(np.flatnonzero(signs.freedom > 0))
    if len(live) < 8:
        return 1.0
    first, second = live[np.array(np.triu_indices(len(live), 1))]
    n_times = signs.bits.shape[1]
    differences = np.bitwise_count(signs.bits[first] ^ signs.bits[second]).sum(axis=1)
    agreement = 1 - 2 * differences / (signs.n_bits * n_times)
    # Shared sources and evoked responses only raise an agreement, so chance shows below the median.
    low, median = np.quantile(agreement, [0.1587, 0.5])  # one standard deviation apart
    expected = 1 / (np.median(signs.freedom[live]) * n_times)
    return float(expected / max((median - low) ** 2, expected))


def _evoked_agreement(trial: int, signs: _Signs) -> float:
    """Return how well a trial agrees, beyond chance, with more others than can be its copies."""
    peers = signs.bits[:: -(-len(signs.bits) // _MOST_PEERS)]
    if len(peers) <= _MOST_VERSIONS:
        return 0.0
    differences = np.bitwise_count(peers ^ signs.bits[trial]).sum(axis=1)
    agreement = 1 - 2 * np.sort(differences)[_MOST_VERSIONS] / (signs.n_bits * peers.shape[1])
    chance_sd = 1 / np.sqrt(signs.freedom[trial] * peers.shape[1])
    return float(agreement) if agreement > 4 * chance_sd else 0.0
