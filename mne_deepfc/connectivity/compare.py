"""Which links differ between classes, or between people."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from ..stats import aliases, check_n_permutations, count_arrangements, label_arrangements
from ..trials import threads_for
from . import cautions
from .band_column import with_band_names
from .between import between_people
from .link_table import link_table
from .observations import encode_classes, of_trials, trial_labels
from .people import ClassMeans, within_people

if TYPE_CHECKING:
    import pandas as pd
    from mne_connectivity.base import BaseConnectivity

    from ..typing import EpochsLike, Label, Labels, RandomState


@aliases(blocks="groups")
def compare_links(
    con: BaseConnectivity | Sequence[BaseConnectivity | ClassMeans],
    y: Labels | None = None,
    *,
    classes: Sequence[Label] | None = None,
    groups: Labels | None = None,
    power: EpochsLike | None = None,
    between: Labels | None = None,
    correction: Literal["max", "fdr", "nbs"] = "max",
    n_permutations: int = 4999,
    threshold: float = 0.01,
    random_state: RandomState = None,
    blocks: Labels | None = None,
) -> pd.DataFrame:
    """Test which links differ between classes, or between people.

    For one person, the labels of the trials are shuffled. For a group, each person's class means
    are swapped, so the people are the sample; two classes need at least six of them. With
    ``between``, the people's labels are shuffled. The tests are two-sided, and corrected over all
    links, bands and times together.

    It says that a measure differs, not why. Every measure follows power, so pass ``power`` before
    you speak of coupling, and use a measure that ignores zero lag.

    Parameters
    ----------
    con : mne-connectivity container | list of them
        One matrix per trial, oriented as in :func:`as_matrix`. A list is a group, with one
        container or :func:`class_means` per person; channels are matched by name.
    y : array-like, shape (n_trials,) | list of them | None, default None
        The labels, for a group one array per person. None takes the event names.
    classes : sequence of labels | None, default None
        The classes of trials to compare, in order. None takes all, sorted.
    groups : array-like, shape (n_trials,) | list of them | str | None, default None
        Each trial's run or block, or that column of the Epochs' metadata. The runs' means are
        removed, and labels are shuffled within runs. If each run holds one class, the runs' means
        are compared, and whole runs are shuffled. Give it if trials overlap, or if classes come in
        blocks: shuffling single trials then gives p-values that are too small.
    power : mne.Epochs | ndarray | list of them | None, default None
        The epochs from which the links were computed, for a group one per person. The classes
        are then compared at equal power, by an analysis of covariance over each person's trials;
        see the Notes. The power is that in the link's band, or in mu and beta for a measure without
        bands. An array of shape (n_trials, n_channels, n_bands) gives your own powers in dB, such
        as those of :func:`band_power` in other bands. They are not decorrelated, so they adjust
        less.
    between : array-like, shape (n_people,) | None, default None
        Compare people: by a name each, such as "patient" or "control", or by a number each, such
        as skill. Two distinct numbers count as names. A person's value is the mean of all trials,
        so averaged containers serve too; ``power`` is then regressed out across people. One of
        ``classes`` takes only its trials, and two take their difference. ``groups`` then holds
        one entry per person, such as the site.
    correction : "max" | "fdr" | "nbs", default "max"
        "max" bounds the chance of any false link, by the maximum statistic. "fdr" bounds the
        expected share of false links (Benjamini-Hochberg, on a null pooled over links). "nbs", the
        network-based statistic, tests sets of links that are joined by channels within one band
        and time; its p-value holds for the set, not for any one link.
    n_permutations : int, default 4999
        If the labels have no more arrangements than this, all are used and the test is exact.
    threshold : float, default 0.01
        For "nbs": the uncorrected p-value below which a link joins a component.
    random_state : int | numpy.random.Generator | None, default None
    blocks : array-like | str | None, default None
        Another name for ``groups``.

    Returns
    -------
    pandas.DataFrame
        One row per link, band and time, the most significant first.

        ``source``, ``target``
            A symmetric measure has one row per pair. So has a net flow, which points the way it
            runs on average over the classes.
        ``band``, ``time``, ``band_name``
            The band's centre in Hz, and seconds, if the container has these axes. A band that has
            a name also equals it: both ``band < 13`` and ``band == "mu"`` select rows.
        ``effect``
            For two classes, **the first minus the second** in standard deviations: Cohen's d, or
            d_z within people. For more classes, partial η². For a score, Pearson's r.
        ``statistic``
            Welch's t or F, which allow each class its own spread. Three or more classes get the
            usual F if they are of equal size, or if one has under five members. Within people,
            the paired t or repeated-measures F. For a score, the t of r.
        ``p_value``
            Corrected.
        ``higher_in``
            The class with the largest mean, or "high scores" or "low scores".
        ``component``
            For "nbs": the link's component, or −1.
        ``unadjusted_effect``, ``source_power_effect``, ``target_power_effect``
            With ``power``: the same effect size of the link as measured, and of each end's log
            power.
        ``directed``
            Whether the links have a direction, so that a saved table still draws arrows.

        ``attrs`` holds ``classes``, ``effect`` (in words), ``caution`` (what the result says about
        power), ``correction``, ``n_permutations``, ``exact``, ``directed`` and ``names``.

    Warns
    -----
    ConfoundWarning
        If significant links may be power, or if classes come in runs and ``groups`` is not given.
    SensitivityWarning
        If no p-value could be below 0.05.
    LeakageWarning
        If a model computed the links of its own training trials.
    DataWarning
        If a channel is flat; its links get p = 1.

    Notes
    -----
    To adjust for power, the channels are decorrelated, so that each shows the source beneath it
    more than the background that all share. A link's covariates are the log power of its two ends,
    and the first two principal components of all channels' log power. Across people, they are the
    two ends' log power as recorded.

    The adjusted ``effect`` is the part of the difference that power cannot account for. It is the
    smaller, the better power alone tells the classes apart. Between people, and between runs of one
    class each, the links are regressed on power without the labels, which is more cautious still.

    Where power differs between the classes for a reason that leaves a link alone, the adjustment
    itself creates a difference. So a link is significant only if it also differs as measured, in
    the same direction: its ``p_value`` is at least five times that of a plain t or F test (less in
    a table of under five links). For "nbs", that test must pass ``threshold``. A change of coupling
    that a change of power cancels entirely is therefore not found.

    The adjustment is linear, and even this power is a rough measure of a source's.
    It shrinks a link that is only louder to a fraction, which a strong source or a large group can
    still make significant. It also shrinks a true change that comes with a large change of power.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(40, skill=0, ch_names=["F3", "C3", "C4", "P4"])
    >>> epochs = dfc.datasets.plant_link(
    ...     epochs, "F3", "P4", strength=2, where="left_hand", keep_power=True
    ... )
    >>> con = dfc.connectivity.wpli(epochs)
    >>> table = dfc.connectivity.compare_links(con, power=epochs, random_state=0)
    >>> table.loc[0, ["source", "target", "higher_in"]].tolist(), bool(table.p_value[0] < 0.05)
    (['F3', 'P4', 'left_hand'], True)
    """
    _check_settings(correction, n_permutations, threshold)
    if isinstance(con, list | tuple):
        cons, n_people = con, len(con)
        if between is None:
            data = within_people(cons, y, groups, classes, power)
        else:
            data = between_people(cons, between, y, groups, classes, power)
    elif between is None:
        cons, n_people = [con], None
        data = of_trials(con, y, groups, classes, power)
        if groups is None:
            labels = trial_labels(con, y)
            cautions.warn_of_blocked_classes(con, labels, encode_classes(labels, classes)[1])
    else:
        raise TypeError("between compares people. Pass a list with one container per person.")

    design = data.design
    if design.residual_dof < 1 and n_people:
        raise ValueError(f"{n_people} people are too few to estimate the variance. Add people.")
    if design.residual_dof < 1:
        raise ValueError(
            "There are too few trials or blocks to estimate the variance within the classes. "
            "Add trials, or give fewer, larger groups."
        )
    arrangements = label_arrangements(design.labels, n_permutations, design.groups, random_state)
    cautions.warn_of_training_trials(cons)
    cautions.warn_of_flat_channels(data)
    cautions.warn_if_powerless(design, len(arrangements), n_people)
    with threads_for(data.links.values.size, blas=True):
        table = link_table(data, arrangements, correction, threshold)

    most_significant_first = np.lexsort((-table["statistic"].abs(), table["p_value"]))
    table = with_band_names(table.iloc[most_significant_first].reset_index(drop=True))
    table.attrs.update(
        classes=list(getattr(design, "classes", ())),
        effect=design.effect_name,
        caution=cautions.caution_of(data),
        correction=correction,
        n_permutations=len(arrangements) - 1,
        exact=len(arrangements) == count_arrangements(design.labels, design.groups),
        directed=bool(table["directed"].any()),
        names=data.links.names,
    )
    return table


def _check_settings(correction: str, n_permutations: int, threshold: float) -> None:
    if correction not in ("max", "fdr", "nbs"):
        raise ValueError(f"correction must be 'max', 'fdr' or 'nbs', not {correction!r}.")
    check_n_permutations(n_permutations)
    if not 0 < threshold < 1:
        raise ValueError(f"threshold is a p-value between 0 and 1, not {threshold!r}.")
