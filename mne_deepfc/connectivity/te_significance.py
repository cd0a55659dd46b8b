"""Which transfer entropies exceed chance."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..stats import aliases, corrected_p, shuffled_indices
from ..trials import Trials, as_trials, check_memory, threads_for
from ..utils import ConfoundWarning, warn
from .containers import to_container
from .kernel_te import between_rows
from .net_te import net_kernel_te, standardised
from .reversal import Contrast, check_contrast, contrast_attrs
from .significance import ROUNDING, Correction, Settings, by_event, checked_settings, reversal_test
from .takens import Takens, checked_embedding

if TYPE_CHECKING:
    from mne_connectivity import Connectivity

    from ..typing import EpochsLike, Picks, RandomState

_BLOCK = 8  # epochs that trade sources with each other in the surrogate test

# Two channels look mixed if they correlate at least this much, and less at this lag in seconds.
_CORRELATED = 0.2
_SHORT_LAG = 0.008


class TransferEntropyTest(NamedTuple):
    """What :func:`transfer_entropy_test` finds: three ``Connectivity`` with row = source."""

    #: The mean transfer entropy over the epochs, or the mean net flow, in bits.
    te: Connectivity
    #: What remains of it beyond other epochs' sources, or without the evoked response, in bits.
    excess: Connectivity
    #: The corrected p-value of each link; 1 on the diagonal.
    p_values: Connectivity

    @property
    def p_value(self) -> Connectivity:
        """The same as ``p_values``, spelled as everywhere else."""
        return self.p_values


@aliases(n_surrogates="n_permutations")
def transfer_entropy_test(
    epochs: EpochsLike,
    *,
    n_permutations: int = 999,
    correction: Correction = "max",
    source_dim: int = 3,
    target_dim: int = 3,
    tau: int | None = None,
    delay: int = 1,
    order: float = 2.0,
    max_samples: int | None = 256,
    picks: Picks = None,
    sfreq: float | None = None,
    random_state: RandomState = 0,
    contrast: Contrast = None,
    max_delay: float | None = 0.05,
    n_surrogates: int | None = None,
) -> TransferEntropyTest:
    """Test which channels drive which, by their mean transfer entropy over the epochs.

    **On sensors, set** ``contrast="time-reversal"``. It tests net flow, against surrogates that
    reverse a random half of the epochs in time, after each event's evoked response is removed.
    Volume conduction does not pass it; a common driver with unequal delays does, and two equal
    links in opposite directions cancel.

    Without a contrast it tests independence: a surrogate pairs each epoch's targets with the
    sources of another epoch, among up to eight neighbours of the same event. One source seen at two
    sensors is then significant both ways, and the test warns when it sees that.

    Parameters
    ----------
    epochs : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
        At least four of one event, or seven with a contrast. They must not overlap.
    n_permutations : int, default 999
        The number of surrogates. A lone link's smallest p-value is 1 / (n_permutations + 1). More
        of them cost little time.
    correction : "max" | "fdr" | None, default "max"
        "max" compares each standardised link with the largest of each surrogate, which controls the
        chance of any false link. "fdr" is Benjamini and Hochberg's false discovery rate, with the
        standardised surrogates of all links pooled.
    source_dim, target_dim, tau, delay, order, max_samples, picks, sfreq
        As in :func:`transfer_entropy`.
    random_state : int | numpy.random.Generator | None, default 0
    contrast, max_delay
        As in :func:`transfer_entropy`.
    n_surrogates : int | None, default None
        Another name for ``n_permutations``.

    Returns
    -------
    TransferEntropyTest
        ``te``, ``excess`` and ``p_value``, each of dense shape (n_channels, n_channels).

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_graphs(24)["G1"].pick(["ch1", "ch2", "ch5"])
    >>> result = dfc.connectivity.transfer_entropy_test(epochs, contrast="time-reversal")
    >>> sources, targets = (result.p_value.get_data("dense") < 0.05).nonzero()
    >>> sources.tolist(), targets.tolist()
    ([0], [1])
    """
    check_contrast(contrast)
    settings = checked_settings(n_permutations, correction, random_state, n_surrogates)
    trials = as_trials(epochs, picks=picks, sfreq=sfreq)
    if contrast:
        flow_of = partial(
            net_kernel_te,
            sfreq=trials.sfreq,
            source_dim=source_dim,
            target_dim=target_dim,
            tau=tau,
            delay=delay,
            order=order,
            max_samples=max_samples,
            max_delay=max_delay,
        )
        excess, p_values = reversal_test(lambda induced: flow_of(induced.data), trials, settings)
        te = flow_of(trials.data).mean(axis=0)
    else:
        takens = Takens(source_dim, target_dim, 1 if tau is None else tau, delay, max_samples)
        checked_embedding(takens, trials.data.shape, trials.sfreq, order)
        with threads_for():
            te, excess, scores = _swap_sources(trials, takens, tau is None, order, settings)
        p_values = np.ones_like(te)
        p_values[~np.eye(len(te), dtype=bool)] = corrected_p(scores[0], scores[1:], correction)
        _warn_of_mixing(trials, p_values <= 0.05)
    wrap = partial(to_container, names=trials.channels.names, n_epochs_used=len(trials))
    return TransferEntropyTest(
        wrap(te, method="transfer_entropy", **contrast_attrs(contrast)),
        wrap(excess, method="transfer_entropy_excess", **contrast_attrs(contrast)),
        wrap(p_values, method="p_value"),
    )


def _blocks(trials: Trials) -> list[np.ndarray]:
    """Split the epochs of each event into runs of neighbours, which are taken as exchangeable."""
    groups = by_event(trials)
    blocks = [b for group in groups for b in np.array_split(group, math.ceil(len(group) / _BLOCK))]
    if math.prod(math.factorial(len(block)) for block in blocks) < 24:
        raise ValueError(
            "The test swaps epochs of the same event, and needs at least 4 of them; there are "
            f"{max(map(len, groups), default=1)}. Cut the recording into more epochs, or merge "
            "events."
        )
    return blocks


def _swap_sources(
    trials: Trials, takens: Takens, adapt: bool, order: float, settings: Settings
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the mean, (C, C), its excess, and the scores, (1 + n_permutations, n_links).

    The p-values need every permutation, also those that leave some epochs their own sources. The
    excess is measured against other epochs' sources alone.
    """
    _, n_chans, n_times = trials.data.shape
    blocks, n_permutations = _blocks(trials), settings.n_permutations
    check_memory(32 * n_permutations * (n_chans**2 + _BLOCK), "Lower n_permutations")
    links, n_trials = ~np.eye(n_chans, dtype=bool), sum(map(len, blocks))
    means = np.zeros((1 + n_permutations, links.sum()))  # row 0 is the true pairing
    te, chance = np.zeros((2, n_chans, n_chans))
    for block in blocks:
        size = len(block)
        table = between_rows(trials.data[block].reshape(-1, n_times), takens, adapt, order)
        # As (the target's epoch, the source's epoch, link).
        table = table.reshape(size, n_chans, size, n_chans).transpose(2, 0, 1, 3)[..., links]
        chance[links] += table[~np.eye(size, dtype=bool)].mean(axis=0) * size / n_trials
        shuffles = shuffled_indices(np.zeros(size), n_permutations, settings.rng)
        pairings = np.vstack([np.arange(size), shuffles])
        for by_source, sources in zip(table, pairings.T, strict=True):
            means += by_source[sources] / n_trials
    te[links] = means[0]
    spread = np.where(np.ptp(means, axis=0) > ROUNDING, means.std(axis=0), np.inf)
    return te, te - chance, (means - means.mean(axis=0)) / spread


def _lagged_correlation(signals: np.ndarray, lag: int) -> np.ndarray:
    """Return |r| of each row with each column ``lag`` samples earlier, from (n, C, T) to (C, C)."""
    n_trials, _, n_times = signals.shape
    products = signals[..., lag:] @ signals[..., : n_times - lag].mT
    return np.abs(products.sum(axis=0)) / (n_trials * n_times)


def _warn_of_mixing(trials: Trials, significant: np.ndarray) -> None:
    """Warn if a significant link joins channels that are most alike at a lag of 0."""
    signals = standardised(trials.data)
    at_once = _lagged_correlation(signals, 0)
    lagged = _lagged_correlation(signals, max(1, round(_SHORT_LAG * trials.sfreq)))
    strong = at_once > _CORRELATED
    mixed = significant & strong & (at_once > np.maximum(lagged, lagged.T))
    if mixed.any():
        warn(
            f"{mixed.sum()} of the {significant.sum()} significant links join channels that are "
            "correlated without delay, as volume conduction or a shared reference makes them. This "
            "test shows dependence, not direction. Set contrast='time-reversal'.",
            ConfoundWarning,
        )
