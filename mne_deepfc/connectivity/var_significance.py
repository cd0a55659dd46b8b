"""Which links of DTF and PDC exceed chance."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..stats import aliases
from ..trials import Trials, as_trials
from .autoregressive import (
    FREQUENCY_STEP,
    Measure,
    directed_transfer,
    measure_by_band,
    partial_directed,
)
from .bands import Bands, band_container, frequency_grid
from .reversal import contrast_attrs
from .significance import Correction, FlowTest, Settings, checked_settings, reversal_test

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from ..typing import EpochsLike, Picks, RandomState


def _test(
    measure: Measure,
    method: str,
    trials: Trials,
    bands: Bands | None,
    freqs: ArrayLike | None,
    order: int | None,
    settings: Settings,
) -> FlowTest:
    edges, grid, weights = frequency_grid(
        bands, freqs, trials.sfreq, trials.n_times, FREQUENCY_STEP
    )
    attrs = contrast_attrs("time-reversal")

    def flow_of(induced: Trials) -> np.ndarray:
        flow, attrs["order"] = measure_by_band(
            measure, induced, grid, weights, order, average=False, contrast="time-reversal"
        )
        return flow

    mean_flow, p_value = reversal_test(flow_of, trials, settings)
    return FlowTest(
        band_container(mean_flow, trials, method, bands, edges, **attrs),
        band_container(p_value, trials, "p_value", bands, edges),
    )


@aliases(n_surrogates="n_permutations")
def dtf_test(
    epochs: EpochsLike,
    bands: Bands | None = None,
    *,
    freqs: ArrayLike | None = None,
    order: int | None = None,
    n_permutations: int = 999,
    correction: Correction = "max",
    picks: Picks = None,
    sfreq: float | None = None,
    random_state: RandomState = 0,
    n_surrogates: int | None = None,
) -> FlowTest:
    """Test which channels drive which, by the net flow of :func:`dtf` in each band.

    Each event's evoked response is removed, and a model is fitted to each epoch. Surrogates reverse
    a random half of the epochs in time. Volume conduction does not pass this test; a common driver
    with unequal delays does, and two equal links in opposite directions cancel.

    Parameters
    ----------
    epochs : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
        At least seven, which must not overlap.
    bands, freqs, order
        As in :func:`dtf`.
    n_permutations, correction, n_surrogates
        As in :func:`transfer_entropy_test`. The correction covers all links and bands.
    picks, sfreq
        As in :func:`dtf`.
    random_state : int | numpy.random.Generator | None, default 0

    Returns
    -------
    FlowTest
        ``flow`` and ``p_value``, each of dense shape (source, target, n_bands).

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_graphs(24)["G1"].pick(["ch1", "ch2"])
    >>> result = dfc.connectivity.dtf_test(epochs, (8, 30))
    >>> (result.p_value.get_data("dense")[..., 0] < 0.05).tolist()
    [[False, True], [False, False]]
    """
    settings = checked_settings(n_permutations, correction, random_state, n_surrogates)
    trials = as_trials(epochs, picks=picks, sfreq=sfreq)
    return _test(directed_transfer, "dtf", trials, bands, freqs, order, settings)


@aliases(n_surrogates="n_permutations")
def pdc_test(
    epochs: EpochsLike,
    bands: Bands | None = None,
    *,
    freqs: ArrayLike | None = None,
    order: int | None = None,
    n_permutations: int = 999,
    correction: Correction = "max",
    picks: Picks = None,
    sfreq: float | None = None,
    random_state: RandomState = 0,
    n_surrogates: int | None = None,
) -> FlowTest:
    """Test which channels drive which, by the net flow of :func:`pdc` in each band.

    The arguments, the cautions and the result are those of :func:`dtf_test`.
    """
    settings = checked_settings(n_permutations, correction, random_state, n_surrogates)
    trials = as_trials(epochs, picks=picks, sfreq=sfreq)
    return _test(partial_directed, "pdc", trials, bands, freqs, order, settings)
