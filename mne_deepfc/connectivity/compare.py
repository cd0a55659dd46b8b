"""Which links differ between classes, in one person or in a group."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Integral
from typing import TYPE_CHECKING, Literal

import numpy as np

from ..trials import threads_for
from ..utils import LeakageWarning, SensitivityWarning, warn
from . import shuffles
from .conventions import distinct_links, link_columns
from .observations import Observations, of_group, of_person

if TYPE_CHECKING:
    import pandas as pd
    from mne_connectivity.base import BaseConnectivity

    from ..typing import Label, Labels, RandomState

_LEVEL = 0.05


def compare_links(
    con: BaseConnectivity | Sequence[BaseConnectivity],
    y: Labels | None = None,
    *,
    classes: Sequence[Label] | None = None,
    blocks: Labels | None = None,
    correction: Literal["max", "fdr", "nbs"] = "max",
    n_permutations: int = 4999,
    threshold: float = 0.01,
    random_state: RandomState = None,
) -> pd.DataFrame:
    """Test which links differ between classes, in one person or in a group.

    For one person, the labels of the trials are shuffled. For a group, each person's class means
    are swapped, so the people are the sample; two classes need at least six of them. The tests are
    two-sided, and corrected over all links, bands and times together.

    It says that a measure differs, not why: most measures also follow power. Shuffling trials
    assumes that they are exchangeable, which fails if they overlap, or if classes come in blocks
    while the recording drifts. Give ``blocks`` then.

    Parameters
    ----------
    con : mne-connectivity container | list of them
        One matrix per trial, oriented as in :func:`as_matrix`. A list is a group, with one
        container per person; channels are matched by name.
    y : array-like, shape (n_trials,) | list of them | None, default None
        The labels, for a group one array per person. None takes the event names.
    classes : sequence of labels | None, default None
        The classes to compare, in order. None takes all, sorted.
    blocks : array-like, shape (n_trials,) | list of them | str | None, default None
        Each trial's run or block, or that column of the Epochs' metadata. Block means are removed,
        and labels are shuffled within blocks. If each block holds one class, the block means are
        compared, and whole blocks are shuffled.
    correction : "max" | "fdr" | "nbs", default "max"
        "max" bounds the chance of any false link, by the maximum statistic. "fdr" bounds the
        expected share of false links (Benjamini-Hochberg, on a null pooled over links). "nbs", the
        network-based statistic, tests sets of links that are joined by channels within one band
        and time; its p-value speaks for the set, not for any one link.
    n_permutations : int, default 4999
        If the labels have no more arrangements than this, all are used and the test is exact.
    threshold : float, default 0.01
        For "nbs": the uncorrected p-value below which a link joins a component.
    random_state : int | numpy.random.Generator | None, default None

    Returns
    -------
    pandas.DataFrame
        One row per link, band and time, the most significant first.

        ``source``, ``target``
            A symmetric measure has one row per pair. So has a net flow, which points the way it
            runs on average over the classes.
        ``band``, ``time``
            The band's centre in Hz, and seconds, if the container has these axes.
        ``effect``
            For two classes, **the first minus the second** in standard deviations: Cohen's d over
            trials, or d_z over people. For more classes, partial η².
        ``statistic``
            Student's t, paired in a group; for more classes, F.
        ``p_value``
            Corrected.
        ``higher_in``
            The class with the largest mean.
        ``component``
            For "nbs": the link's component, or −1.
        ``directed``
            Whether the links have a direction, so that a saved table still draws arrows.

        ``attrs`` holds ``classes``, ``effect`` (in words), ``correction``, ``n_permutations``,
        ``exact``, ``directed`` and ``names``.

    Warns
    -----
    UserWarning
        If no p-value could be below 0.05, or if a model computed the links of its own training
        trials.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(40, skill=0, ch_names=["F3", "C3", "C4", "P4"])
    >>> epochs = dfc.datasets.plant_link(epochs, "F3", "P4", strength=2, where="left_hand")
    >>> table = dfc.connectivity.compare_links(dfc.connectivity.wpli(epochs), random_state=0)
    >>> table.loc[0, ["source", "target", "higher_in"]].tolist(), bool(table.p_value[0] < 0.05)
    (['F3', 'P4', 'left_hand'], True)
    """
    _check_settings(correction, n_permutations, threshold)
    group = isinstance(con, list | tuple)
    data = of_group(con, y, blocks, classes) if group else of_person(con, y, blocks, classes)
    design = data.design
    if design.dof[1] < 1:
        raise ValueError(
            "There are too few trials or blocks to estimate the variance within the classes. "
            "Add trials, or give fewer, larger blocks."
        )
    rng = np.random.default_rng(random_state)
    labels = design.arrangements(int(n_permutations), rng)
    _warn_of_training_trials(con if group else [con])
    _warn_if_powerless(design, len(labels), group)
    with threads_for(data.links.values.size, blas=True):
        table = _test(data, labels, correction, threshold)
    effect, about = _effect_size(table["statistic"].to_numpy(), data, group)
    table.insert(list(table).index("statistic"), "effect", effect)
    table = table.iloc[np.lexsort((-table["statistic"].abs(), table["p_value"]))]
    table = table.reset_index(drop=True).assign(directed=data.symmetry != "undirected")
    table.attrs.update(
        classes=data.classes,
        effect=about,
        correction=correction,
        n_permutations=len(labels) - 1,
        exact=len(labels) == design.n_arrangements,
        directed=data.symmetry != "undirected",
        names=data.links.names,
    )
    return table


def _test(
    data: Observations, labels: np.ndarray, correction: str, threshold: float
) -> pd.DataFrame:
    """Return the table of :func:`compare_links`, unsorted and without effect sizes."""
    import pandas as pd

    design, n_cells = data.design, data.links.values[0, 0, 0].size
    pairs = distinct_links(data.computed, data.symmetry)
    values = data.links.values[:, pairs[0], pairs[1]].reshape(len(design.codes), -1)
    ends, cells = np.repeat(pairs, n_cells, axis=1), np.arange(values.shape[1]) % n_cells
    if data.symmetry == "net":
        backwards = design.class_means(values).mean(axis=0) < 0
        values[:, backwards] *= -1
        ends[:, backwards] = ends[::-1, backwards]
    varies = np.abs(design.centred(values)).max(axis=0) > 1e-12 * np.abs(values).max(axis=0)
    if not varies.any():
        raise ValueError(
            "No link varies between trials, so there is nothing to test. A measure that is taken "
            "across trials, such as spectral_connectivity_epochs, is constant for single ones."
        )
    statistic, p_value = np.zeros(len(cells)), np.ones(len(cells))
    extra: dict[str, np.ndarray] = {}
    observed = next(shuffles.statistics(design, values[:, varies], labels[:1]))[0]
    null = shuffles.statistics(design, values[:, varies], labels)
    statistic[varies] = observed
    if correction == "nbs":
        extra["component"] = np.full(len(cells), -1)
        nodes = (ends + data.n_channels * cells)[:, varies]
        # A rise of net flow one way is a fall the other way, so its sign separates nothing.
        p_value[varies], extra["component"][varies] = shuffles.network_p(
            observed, null, design, nodes, threshold, signed=data.symmetry != "net"
        )
    else:
        corrected = shuffles.fdr_p if correction == "fdr" else shuffles.max_statistic_p
        p_value[varies] = corrected(observed, null)
    highest = np.array(data.classes)[design.class_means(values).argmax(axis=0)]
    results = {"statistic": statistic, "p_value": p_value, "higher_in": highest, **extra}
    table = pd.DataFrame({**link_columns(data.links, ends[0], ends[1], cells), **results})
    return table.assign(higher_in=table["higher_in"].astype(object).where(varies, None))


def _effect_size(statistic: np.ndarray, data: Observations, group: bool) -> tuple[np.ndarray, str]:
    """Return the effect size that each t or F implies, and its name."""
    design = data.design
    between, within = design.dof
    if between > 1:
        return statistic * between / (statistic * between + within), "Partial η²"
    contrast = "{} − {}".format(*data.classes)
    if group:
        return statistic / np.sqrt(len(design.counts)), f"Cohen's dz, {contrast}"
    return statistic / np.linalg.norm(design.indicators[:, 0]), f"Cohen's d, {contrast}"


def _check_settings(correction: str, n_permutations: int, threshold: float) -> None:
    if correction not in ("max", "fdr", "nbs"):
        raise ValueError(f"correction must be 'max', 'fdr' or 'nbs', not {correction!r}.")
    if not isinstance(n_permutations, Integral) or n_permutations < 1:
        raise ValueError(f"n_permutations must be a whole number above 0, not {n_permutations!r}.")
    if not 0 < threshold < 1:
        raise ValueError(f"threshold is a p-value between 0 and 1, not {threshold!r}.")


def _warn_of_training_trials(cons: Sequence[BaseConnectivity]) -> None:
    if count := sum(int(con.attrs.get("n_training_trials") or 0) for con in cons):
        warn(
            f"{count} of these trials were training trials of the model that computed their links. "
            "Those links were fitted to the labels, so the p-values are too small. Pass trials "
            "that the model has not seen.",
            LeakageWarning,
        )


def _warn_if_powerless(design: shuffles.Design, n_arrangements: int, group: bool) -> None:
    if design.smallest_p >= _LEVEL:
        what = f"{len(design.counts)} people" if group else "so few trials or blocks"
        floor, remedy = design.smallest_p, "Add people" if group else "Add trials or blocks"
    elif 1 / n_arrangements >= _LEVEL:
        what = f"{n_arrangements - 1} permutations"
        floor, remedy = 1 / n_arrangements, "Raise n_permutations"
    else:
        return
    warn(
        f"With {what} the smallest possible p-value is {floor:.3g}, so no link can be significant "
        f"at {_LEVEL}. {remedy}.",
        SensitivityWarning,
    )
