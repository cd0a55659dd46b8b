"""From the probabilities of windows to commands: accumulation, release and the threshold.

The states are the commands and, last, idle.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import logit
from sklearn.base import BaseEstimator

_LEAST_PROBABILITY = 1e-12  # so that no window rules a state out for good
_N_THRESHOLDS = 1000
_TAIL = 5  # the highest false commands, from whose spread a rarer one is extrapolated


class Accumulator(BaseEstimator):
    r"""The probability of each state, by the forward algorithm of a hidden Markov model.

    .. math:: b_t \propto (A^\top b_{t-1}) \odot p_t^{\,w}

    Here :math:`p_t` holds the classifier's probabilities for window :math:`t`. The transitions
    :math:`A` lead from idle to any command and back, but not from one command to another.

    It is an estimator only so that a model file can hold it.

    Parameters
    ----------
    n_commands : int
    switch_probability : float
        The probability of leaving a state in one step.
    weight : float
        :math:`w`, which is below 1 because overlapping windows repeat their evidence.

    References
    ----------
    Rabiner (1989). A tutorial on hidden Markov models and selected applications in speech
    recognition. Proceedings of the IEEE 77(2), 257-286.
    """

    def __init__(self, n_commands: int, switch_probability: float, weight: float) -> None:
        self.n_commands = n_commands
        self.switch_probability = switch_probability
        self.weight = weight
        self.reset()

    def reset(self) -> None:
        """Start again from idle."""
        self.belief = np.append(np.zeros(self.n_commands), 1.0)

    def update(self, status: str, probabilities: np.ndarray) -> np.ndarray:
        """Take one window, and return the probability of each state.

        A window with missing samples is a gap, and resets the belief. Any other bad window leaves
        it as it is.
        """
        if status == "nonfinite":
            self.reset()
        elif status == "ok":
            leaving = self.switch_probability * self.belief
            predicted = self.belief - leaving
            predicted[:-1] += leaving[-1] / self.n_commands
            predicted[-1] += leaving[:-1].sum()
            joint = predicted * np.maximum(probabilities, _LEAST_PROBABILITY) ** self.weight
            self.belief = joint / joint.sum()
        return self.belief


class Trigger(BaseEstimator):
    """Fire when a command's probability passes ``threshold``, and then wait for a release.

    The release comes when idle is again more probable than not, and ``refractory`` seconds have
    passed. An array of thresholds runs one trigger for each. It is an estimator only so that a
    model file can hold it.
    """

    def __init__(self, threshold: float | np.ndarray, refractory: float) -> None:
        self.threshold = threshold
        self.refractory = refractory
        self.released = np.ones(np.shape(threshold), dtype=bool)
        self.last_time = np.full(np.shape(threshold), -np.inf)

    def update(self, time: float, belief: np.ndarray) -> np.ndarray:
        """Take the probability of each state at ``time``, and return whether to fire."""
        seems_idle = belief[-1] > 0.5
        ready = self.released & (time - self.last_time >= self.refractory)
        fires = ready & (belief[:-1].max() > self.threshold) & ~seems_idle
        self.released = (self.released | seems_idle) & ~fires
        self.last_time = np.where(fires, time, self.last_time)
        return fires


def firings(
    times: np.ndarray, beliefs: np.ndarray, thresholds: np.ndarray, refractory: float
) -> np.ndarray:
    """Return when each of ``thresholds`` fires in one recording, (n_steps, n_thresholds)."""
    trigger = Trigger(thresholds, refractory)
    fired = np.zeros((len(times), len(thresholds)), dtype=bool)
    for step, time in enumerate(times):
        fired[step] = trigger.update(time, beliefs[step])
    return fired


def candidate_log_odds(beliefs: Sequence[np.ndarray]) -> np.ndarray:
    """Return the log odds of the thresholds worth trying on some recordings, falling evenly."""
    strongest = np.concatenate(beliefs)[:, :-1].max(axis=1)
    n_commands = beliefs[0].shape[1] - 1
    lowest = 0.5 / n_commands  # below this, idle is more probable than not
    highest = np.clip(strongest.max(), lowest, 1 - _LEAST_PROBABILITY)
    return np.linspace(logit(highest), logit(lowest), _N_THRESHOLDS)


def log_odds_for(n_accepted: float, log_odds: np.ndarray, n_false: np.ndarray) -> float:
    """Return the threshold at which as much new idle time is expected to give ``n_accepted``.

    ``n_false`` counts the held-out false commands at each of the falling thresholds ``log_odds``.
    If they are a Poisson process, k new ones are expected above the k-th highest. Above the
    highest, their number is taken to fall exponentially with the log odds.
    """
    # A low threshold can fire less often, only because it fires early and waits for a release.
    n_false = np.maximum.accumulate(n_false)
    if n_false[-1] == 0:
        return float(log_odds[-1] if n_accepted >= 1 else log_odds[0])
    ranks = np.arange(1, n_false[-1] + 1)
    just_above = np.maximum(np.searchsorted(n_false, ranks) - 1, 0)
    heights = log_odds[just_above]
    if n_accepted >= 1:
        return float(np.interp(n_accepted, ranks, heights, right=log_odds[-1]))
    # With m excesses over the next highest, (m + 1)·(1 + t / m)^−m are expected t mean excesses up.
    n_tail = min(_TAIL, len(heights))
    base = np.append(heights, log_odds[-1])[n_tail]
    mean_excess = np.mean(heights[:n_tail] - base)
    n_excesses = n_tail * (((n_tail + 1) / n_accepted) ** (1 / n_tail) - 1)
    return float(max(heights[0], base + n_excesses * mean_excess))
