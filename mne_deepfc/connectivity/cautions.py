"""What else could explain a result of ``compare_links``, and the warnings that say so."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..stats import label_arrangements, p_from_null
from ..utils import ConfoundWarning, DataWarning, LeakageWarning, SensitivityWarning, warn
from .linear_model import Design
from .observations import Observations, was_appended

if TYPE_CHECKING:
    from mne_connectivity.base import BaseConnectivity

#: The significance level of which the warnings speak.
LEVEL = 0.05

# The measures, ours and mne-connectivity's, that one source seen at two sensors raises. The last
# three ignore it once they are a net flow.
_COUNT_ZERO_LAG = {
    *("gaussian_kernel", "correlation", "plv", "coh", "ppc", "SMI", "kcs-fcnet", "gaussian"),
    *("transfer_entropy", "dtf", "pdc"),
}
_RUN_COLUMNS = ("run", "block", "session")
_ORDER_SHUFFLES = 999  # so a random order passes for a blocked one once in a thousand


def counts_zero_lag(data: Observations) -> bool:
    """Tell whether the measure is known to count dependence without a delay."""
    measure = data.method.rpartition(" ")[2]  # a model's name may come first, as in "kcs-fc plv"
    return measure in _COUNT_ZERO_LAG and data.symmetry != "net"


def caution_of(data: Observations) -> str:
    """Return the line about power that goes with the table into its figures."""
    if counts_zero_lag(data):
        return "Counts zero lag: cannot tell coupling from power"
    if data.adjusted is None:
        return "Not adjusted for power"
    return "Adjusted for power"


def warn_of_zero_lag(data: Observations, n_significant: int) -> None:
    """Warn that such a measure's significant links may be power, whether adjusted or not."""
    if n_significant and counts_zero_lag(data):
        warn(
            f"The measure {data.method!r} counts zero lag, so one source that changes its power "
            f"alters the links of all channels that see it. The significant links ({n_significant})"
            " are no evidence of coupling, even with power=. To test coupling, pass power= with "
            "wpli, or with transfer_entropy(contrast='time-reversal').",
            ConfoundWarning,
        )


def warn_of_remaining_power(data: Observations, mostly_power: np.ndarray) -> None:
    """Warn if any significant link has lost over half of its difference to the adjustment."""
    if mostly_power.any() and not counts_zero_lag(data):
        warn(
            f"Power could explain most of the difference in {mostly_power.sum()} of the "
            f"{len(mostly_power)} significant links. A channel's power measures its source's only "
            "roughly, so the rest may be power too. See the table's power effects.",
            ConfoundWarning,
        )


def warn_of_flat_channels(data: Observations) -> None:
    """Warn that the links of flat channels are not tested."""
    if data.flat:
        warn(
            f"The channels {data.flat} are flat, so their links are not tested, and have p = 1. "
            "Mark them bad, or interpolate them.",
            DataWarning,
        )


def warn_of_training_trials(cons: Sequence[BaseConnectivity]) -> None:
    """Warn if a model computed the links of trials that it was fitted on."""
    count = 0
    for con in cons:
        count += int(getattr(con, "attrs", {}).get("n_training_trials") or 0)
    if count:
        warn(
            f"{count} of these trials were training trials of the model that computed their links. "
            "Those links were fitted to the labels, so the p-values are too small. Pass trials "
            "that the model has not seen.",
            LeakageWarning,
        )


def warn_if_powerless(design: Design, n_arrangements: int, n_people: int | None) -> None:
    """Warn if no p-value could be significant; ``n_people`` is None for one person's trials."""
    if design.smallest_p >= LEVEL and n_people:
        cause, floor, remedy = f"{n_people} people", design.smallest_p, "Add people"
    elif design.smallest_p >= LEVEL:
        cause, floor, remedy = "so few trials or blocks", design.smallest_p, "Add trials or blocks"
    elif 1 / n_arrangements >= LEVEL:
        cause = f"{n_arrangements - 1} permutations"
        floor, remedy = 1 / n_arrangements, "Raise n_permutations"
    else:
        return
    warn(
        f"With {cause} the smallest possible p-value is {floor:.3g}, so no link can be significant "
        f"at {LEVEL}. {remedy}.",
        SensitivityWarning,
    )


def warn_of_blocked_classes(con: BaseConnectivity, labels: np.ndarray, kept: np.ndarray) -> None:
    """Warn if the ``kept`` trials' classes come in runs, though the test will shuffle trials."""
    consequence = (
        "so any drift between runs passes for a difference between the classes, and the p-values "
        "are too small."
    )
    column = _column_of_pure_runs(con, labels, kept)
    if column is not None:
        warn(
            f"Each {column} of the metadata holds one class, {consequence} Pass groups={column!r}.",
            ConfoundWarning,
        )
    elif _changes_rarely(labels[kept]):
        warn(
            f"The classes come in long stretches. If they were recorded in that order, each run "
            f"holds one class, {consequence} Pass each trial's run or block as groups.",
            ConfoundWarning,
        )


def _column_of_pure_runs(con: BaseConnectivity, labels: np.ndarray, kept: np.ndarray) -> str | None:
    if con.metadata is None or len(con.metadata) != len(labels) or was_appended(con):
        return None
    for column in con.metadata.columns:
        if str(column).lower().removesuffix("s") in _RUN_COLUMNS:
            by_run = pd.Series(labels[kept]).groupby(con.metadata[column].to_numpy()[kept])
            if by_run.nunique().max() == 1 and by_run.size().max() > 1:
                return column
    return None


def _changes_rarely(labels: np.ndarray) -> bool:
    """Tell whether the class changes less often than in every shuffle: a runs test."""
    codes = pd.factorize(labels)[0]
    orders = label_arrangements(codes, _ORDER_SHUFFLES, random_state=0)
    n_changes = np.count_nonzero(np.diff(orders), axis=1)
    return bool(p_from_null(-n_changes[0], -n_changes[1:]) <= 1 / (_ORDER_SHUFFLES + 1))
