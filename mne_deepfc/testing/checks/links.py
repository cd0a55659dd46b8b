"""The capabilities that concern links: connectivity, relevance and their deletion."""

import inspect
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
import mne_connectivity
import numpy as np
from mne_connectivity.base import BaseConnectivity
from sklearn.base import BaseEstimator

from ...connectivity import as_matrix
from ...connectivity.conventions import read_links
from ...estimators import SupportsConnectivity, SupportsLinkDeletion, SupportsRelevance, supports
from ..case import Case, LowScore, NotApplicable, require, require_close
from ..planted import CHANNELS, planted_link, planted_pair, with_data

# One link runs with the order of the channels and one against it, so a transposed matrix shows.
_LINKS = (("C3", "FC3"), ("FC4", "C4"))
# In seconds. Correlation needs the short delay, and fixed lags may need the long one.
_DELAYS = (0.008, 0.024)
# The t of a clear response. Among a few hundred unaffected links, chance rarely gives 4.
_CLEAR_T = 4.0
# No link touches all three pairs, so no fixed matrix points at each of them.
_PAIRS = (("C3", "FC3"), ("C4", "FC4"), ("Cz", "Pz"))


def check_connectivity(case: Case) -> None:
    """Measure each trial's links, with the source in the row, and wrap them by to_container."""
    if not case.classifies or not supports(case.fitted, SupportsConnectivity):
        raise NotApplicable("it has no per-trial connectivity")
    for epochs in (case.test_X[:5], case.test_X[0]):
        _require_container_of(epochs, case.fitted.connectivity(epochs))
    for source, target in _LINKS:
        _require_response(case.fitted, source, target)


def _require_container_of(epochs: mne.BaseEpochs, found: BaseConnectivity) -> None:
    """Fail unless ``found`` has a full matrix for each of ``epochs``, and can be saved."""
    kind = type(found).__name__
    require(isinstance(found, BaseConnectivity), f"connectivity returns a {kind}, not a container.")
    dense = found.get_data("dense")
    wanted_shape = (len(epochs), len(CHANNELS), len(CHANNELS))
    require(dense.shape[:3] == wanted_shape, f"Its shape is {dense.shape}, not {wanted_shape}.")
    require(np.isfinite(dense).all(), "Its matrices are not full and finite.")
    require(
        len(dense) == 1 or not np.allclose(dense, dense[0], rtol=1e-9, atol=0),
        "Its measure returns the same matrix for every trial, so no link responds to the signal.",
    )
    require(list(found.names) == epochs.ch_names, "It lacks the channel names.")
    require(np.array_equal(found.events, epochs.events), "It lacks the events.")
    with TemporaryDirectory() as folder:
        found.save(Path(folder) / "links.h5")
        read = mne_connectivity.read_connectivity(Path(folder) / "links.h5")
        require_close(read.get_data("dense"), dense, "after read_connectivity")


def _require_response(model: BaseEstimator, source: str, target: str) -> None:
    """Fail unless the planted link is the one that changes most, and points the right way."""
    row, column = CHANNELS.index(source), CHANNELS.index(target)
    changes = []
    for delay in _DELAYS:
        coupled, uncoupled = planted_link(source, target, delay)
        with_link = read_links(model.connectivity(coupled)).values
        without_link = read_links(model.connectivity(uncoupled)).values
        changes.append(_change(np.nan_to_num(with_link), np.nan_to_num(without_link)))
    change = max(changes, key=lambda t: np.abs(t).max())  # at the delay that suits the measure
    ends = np.unravel_index(np.abs(change).argmax(), change.shape)
    when = f"When {source} drives {target}, with no change of power"
    require(np.abs(change[ends]) >= _CLEAR_T, f"{when}, no link responds.")
    strongest = "-".join(CHANNELS[end] for end in ends)
    require(set(ends) == {row, column}, f"{when}, the link {strongest} responds most.")
    is_directed = not np.allclose(change, change.T, atol=0.01)
    require(
        not is_directed or change[row, column] > change[column, row],
        f"{when}, the link points from {target} to {source}. The matrix may be transposed, or "
        "have only one triangle filled.",
    )


def _change(with_link: np.ndarray, without_link: np.ndarray) -> np.ndarray:
    """Return each link's Welch t, (C, C), in the band and window where it is largest."""
    difference = with_link.mean(axis=0) - without_link.mean(axis=0)
    error = np.sqrt((with_link.var(axis=0) + without_link.var(axis=0)) / len(with_link))
    rounding = 1e-9 * np.abs(with_link).max() + np.finfo(float).tiny
    t = (difference / (error + rounding)).reshape(len(CHANNELS), len(CHANNELS), -1)
    t[np.diag_indices(len(CHANNELS))] = 0
    return np.take_along_axis(t, np.abs(t).argmax(axis=-1, keepdims=True), axis=-1)[..., 0]


def check_relevance(case: Case) -> None:
    """Derive relevance(label=None) from the fitted model, and wrap it by link_relevance."""
    model = case.fitted
    if not supports(model, SupportsRelevance):
        raise NotApplicable("it has no relevance of links")
    first = _relevance(model)
    require_close(_relevance(model), first, "between two calls of relevance", 1e-6)
    for label in model.classes_.tolist() if case.classifies else ():
        _relevance(model, label)
    if "kind" in inspect.signature(model.relevance).parameters:
        _relevance(model, kind="pattern")
        _relevance(model, kind="weight")
    for pair in _PAIRS:
        _require_pointing_at(case, pair)


def _relevance(model: BaseEstimator, *label: object, **options: str) -> np.ndarray:
    """Return ``model.relevance`` as one matrix, (C, C), or fail with the call that is at fault."""
    arguments = [*map(repr, label), *(f"{key}={value!r}" for key, value in options.items())]
    call = f"relevance({', '.join(arguments)})"
    try:
        found = model.relevance(*label, **options)
    except Exception as error:
        raise AssertionError(f"{call} raises {type(error).__name__}: {error}") from error
    kind = type(found).__name__
    require(isinstance(found, BaseConnectivity), f"{call} returns a {kind}, not a container.")
    require(np.isfinite(found.get_data()).all(), f"{call} holds NaN or infinite values.")
    matrix, names = as_matrix(found)
    require(names == list(CHANNELS), f"{call} lacks the channel names.")
    return matrix


def _require_pointing_at(case: Case, pair: tuple[str, str]) -> None:
    """Fail unless, with an effect in ``pair`` alone, the most relevant link touches that pair.

    It need not join the two: a link to any other channel also changes with their power.
    """
    for model in _fits_with_effect_in(case, pair):
        sizes = np.abs(_relevance(model))
        np.fill_diagonal(sizes, 0)
        ends = [CHANNELS[end] for end in np.unravel_index(sizes.argmax(), sizes.shape)]
        if sizes.any() and set(ends) & set(pair):
            return
    found = f"the most relevant link is {'-'.join(ends)}" if sizes.any() else "every link gets 0"
    raise LowScore(f"With an effect in {pair[0]} and {pair[1]} alone, {found}.")


def _fits_with_effect_in(case: Case, pair: tuple[str, str]) -> Iterator[BaseEstimator]:
    """Yield the method fitted on each kind of effect in ``pair``; it need find only one."""
    if not case.classifies:  # the planted cohort has its effect in the first two channels
        shift = CHANNELS.index(pair[0])
        yield case.fit(lambda epochs: with_data(epochs, np.roll(epochs.get_data(), shift, axis=1)))
        return
    # Power and coupling, which any method learns.
    X = planted_pair(*pair)
    yield case.make().fit(X, X.events[:, 2] - 1)
    # Coupling alone. A measure that is scaled over all links spreads a change of power over them.
    coupled, _ = planted_link(*pair, delay=_DELAYS[0])
    _, uncoupled = planted_link(*pair, delay=_DELAYS[0], seed=1)
    yield case.make().fit([coupled, uncoupled], np.repeat([1, 0], len(coupled)))


def check_link_deletion(case: Case) -> None:
    """In predict_without_links, give removed links their training mean, and change nothing else."""
    if not case.classifies or not supports(case.fitted, SupportsLinkDeletion):
        raise NotApplicable("it cannot predict without some links")
    every_link = ~np.eye(len(CHANNELS), dtype=bool)
    no_link = np.zeros_like(every_link)
    found = case.fitted.predict_without_links(case.test_X, np.stack([no_link, every_link]))
    wanted_shape = (2, *case.expected.shape)
    require(found.shape == wanted_shape, f"Its shape is {found.shape}, not {wanted_shape}.")
    require_close(found[0], case.expected, "although no link is removed")
    require(not np.allclose(found[1], found[0]), "Removing every link changes nothing.")
    require_close(case.output(case.fitted), case.expected, "after predict_without_links")
