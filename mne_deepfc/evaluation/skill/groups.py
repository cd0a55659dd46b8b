"""Groups of subjects with similar skill: a description, not a predictor."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from sklearn.cluster import KMeans
from sklearn.metrics import silhouette_score

from ...estimators import draw_seed
from ...trials.subjects import scores_of
from .scores import cohorts, regression_scores

if TYPE_CHECKING:
    from ...typing import RandomState
    from .types import Scores


@dataclass(frozen=True, eq=False)
class SkillGroups:
    """What :func:`cluster_skill` found.

    Attributes
    ----------
    labels : pandas.Series
        Each subject's group; 1 is the most skilled.
    centres : pandas.Series
        Each group's mean skill.
    silhouettes : pandas.Series
        The mean silhouette, from −1 to 1, of each number of groups that was tried.
    """

    labels: pd.Series
    centres: pd.Series
    silhouettes: pd.Series


def cluster_skill(
    scores: Scores,
    n_groups: int | None = None,
    *,
    max_groups: int = 5,
    random_state: RandomState = 0,
) -> SkillGroups:
    """Group subjects by k-means on their skill.

    k-means finds groups in any scores: a single bell curve gets a silhouette of about 0.55.

    Parameters
    ----------
    scores : sequence | mapping | pandas.Series
        One score per subject.
    n_groups : int | None, default None
        None takes the number with the best silhouette.
    max_groups : int, default 5
        The largest number to try.
    random_state : int | numpy.random.Generator | None, default 0

    Returns
    -------
    SkillGroups

    Examples
    --------
    >>> from mne_deepfc.evaluation import cluster_skill
    >>> cluster_skill([0.52, 0.91, 0.55, 0.88, 0.5], n_groups=2).labels.tolist()
    [2, 1, 2, 1, 2]
    """
    names = list(scores.keys() if isinstance(scores, Mapping | pd.Series) else range(len(scores)))
    values = scores_of(names, scores)[:, None]
    most = min(len(np.unique(values)), len(values) - 1)
    counts = range(2, min(max_groups, most) + 1) if n_groups is None else [n_groups]
    if not counts or not 2 <= counts[0] <= most:
        raise ValueError(
            f"There must be at least 2 groups, and these {len(values)} scores allow at most "
            f"{max(most, 0)}. Change n_groups or max_groups, or give more subjects."
        )
    seed = draw_seed(random_state)
    fits = {k: KMeans(k, n_init=10, random_state=seed).fit(values) for k in counts}
    silhouettes = pd.Series({k: silhouette_score(values, fit.labels_) for k, fit in fits.items()})
    best = fits[silhouettes.idxmax()]
    order = np.argsort(-best.cluster_centers_[:, 0])
    return SkillGroups(
        pd.Series(np.argsort(order)[best.labels_] + 1, names, name="group"),
        pd.Series(best.cluster_centers_[order, 0], range(1, len(order) + 1), name="skill"),
        silhouettes.rename("silhouette").rename_axis("n_groups"),
    )


def group_summary(results: pd.DataFrame, n_groups: int | None = None) -> pd.DataFrame:
    """Break leave-one-out errors down by skill group.

    The groups come from the true skill, which is unknown for a new subject. So these figures are
    conditional on the group: they show whom a model serves badly, not how well it predicts.

    Parameters
    ----------
    results : pandas.DataFrame
        As for :func:`skill_summary`.
    n_groups : int | None, default None
        As in :func:`cluster_skill`.

    Returns
    -------
    pandas.DataFrame
        A row per dataset, run, pipeline and ``conditional_on_group``, with ``n_subjects``,
        ``mean_skill``, ``mean_predicted``, ``r2``, ``r``, ``mae`` and ``rmse``.
    """
    table = []
    for labels, rows in cohorts(results):
        groups = cluster_skill(rows["skill"].to_numpy(), n_groups).labels.to_numpy()
        for group, own in rows.groupby(groups):
            true, predicted = own["skill"].to_numpy(float), own["predicted"].to_numpy(float)
            about = {"conditional_on_group": group, "n_subjects": len(own)}
            means = {"mean_skill": true.mean(), "mean_predicted": predicted.mean()}
            table.append(labels | about | means | regression_scores(true, predicted))
    return pd.DataFrame(table)
