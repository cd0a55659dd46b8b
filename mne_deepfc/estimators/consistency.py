"""Check a stored model's shapes and indices before memory or compiled code relies on them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real

import numpy as np
from sklearn.base import BaseEstimator

from ..utils import internals
from .archive import require

#: The bytes that rebuilding a network may take while a file is loaded; None at other times.
build_limit: ContextVar[float | None] = ContextVar("build_limit", default=None)


@contextmanager
def limiting_builds(limit: float) -> Iterator[None]:
    """Set ``build_limit`` inside the block."""
    token = build_limit.set(limit)
    try:
        yield
    finally:
        build_limit.reset(token)


def check_network_args(arguments: Mapping[str, object], limit: float) -> None:
    """Refuse shapes whose NumPy tables, which no budget can stop, would exceed ``limit`` bytes."""
    for name, size in arguments.items():
        if isinstance(size, int | np.integer) and name.startswith("n_"):
            power = 2 if name == "n_chans" else 1  # a table of channel pairs
            require(8 * int(size) ** power, limit, f"a network with {name}={size}")
    rate = arguments.get("sfreq")
    if isinstance(rate, Real) and not 0 < float(rate) < 1e6:
        raise ValueError(f"no recording has the network's rate of {rate} Hz")


def check_compiled_parts(model: object) -> None:
    """Refuse trees and support vector machines that would index outside their arrays."""
    for part in estimators_in(model):
        kind = type(getattr(part, "tree_", None))
        if (kind.__module__, kind.__name__) == internals.TREE_TYPE:
            _check_tree(part)
        if (arrays := internals.svm_arrays(part)) is not None:
            _check_svm(part, arrays)
        for member in _members(part):
            if getattr(member, "n_features_in_", 0) > getattr(part, "n_features_in_", np.inf):
                raise ValueError("an ensemble's member takes more features than the ensemble")


def _members(ensemble: BaseEstimator) -> list[BaseEstimator]:
    """Return the trees that an ensemble calls without checking their input."""
    members = vars(ensemble).get("estimators_", [])
    flat = members.ravel().tolist() if isinstance(members, np.ndarray) else members
    return [tree for tree in flat if hasattr(tree, "tree_")] if isinstance(flat, list) else []


def estimators_in(model: object) -> Iterator[BaseEstimator]:
    """Yield every estimator that ``model`` holds, however deeply, and ``model`` itself."""
    seen, waiting = set(), [model]
    while waiting:
        item = waiting.pop()
        if id(item) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, BaseEstimator):
            yield item
        if isinstance(item, Mapping):
            waiting += item.values()
        elif isinstance(item, list | tuple | set):
            waiting += item
        elif isinstance(item, np.ndarray):
            waiting += item.ravel().tolist() if item.dtype == object else []
        elif not isinstance(item, type):
            waiting += getattr(item, "__dict__", {}).values()


def _check_tree(estimator: BaseEstimator) -> None:
    tree = estimator.tree_
    if not 0 < tree.node_count <= tree.capacity:
        raise ValueError("a decision tree has another number of nodes than it states")
    left, right, feature = tree.children_left, tree.children_right, tree.feature
    forks = np.flatnonzero(left != -1)
    children = np.stack([left[forks], right[forks]])
    n_features = min(tree.n_features, getattr(estimator, "n_features_in_", 0))
    # A child comes after its parent, so no path is endless.
    if ((children <= forks) | (children >= tree.node_count)).any() or (
        (feature[forks] < 0) | (feature[forks] >= n_features)
    ).any():
        raise ValueError("a decision tree points to a node or feature that does not exist")


def _check_svm(svm: BaseEstimator, arrays: internals.SVMArrays) -> None:
    n_vectors, n_classes = len(svm.support_), len(arrays.n_support)
    n_pairs = n_classes * (n_classes - 1) // 2
    vectors_fit = svm.kernel == "precomputed" or callable(svm.kernel)
    if vectors_fit:
        vectors_fit = ((svm.support_ >= 0) & (svm.support_ < svm.shape_fit_[0])).all()
    else:
        vectors_fit = svm.support_vectors_.shape == (n_vectors, svm.n_features_in_)
    if not (
        vectors_fit
        and arrays.dual_coef.shape == (n_classes - 1, n_vectors)
        and arrays.intercept.shape == (n_pairs,)
        and (arrays.n_support >= 0).all()
        and (not hasattr(svm, "classes_") or arrays.n_support.sum() == n_vectors)
        and all(len(terms) in (0, n_pairs) for terms in arrays.platt_terms)
    ):
        raise ValueError("the arrays of a support vector machine do not fit each other")
