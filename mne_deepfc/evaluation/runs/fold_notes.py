"""What a score unit keeps of its folds besides the scores."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from ...estimators import SupportsFigures, TrialsEstimator, supports
from ...trials import plain_name
from ...trials.channels import brief
from ...utils import ArgumentWarning, DataWarning, IncompleteRunWarning, warn
from .._moabb.scoring import HeldOut
from .._moabb.subject_trials import Loaded
from ..pipelines import Method, parts_of
from ..records import Record
from ..report.group_links import HeldOutLinks
from ..report.png import draw
from .units import Unit, as_json

Edges = tuple[float | None, float | None]


def _own_band(model: BaseEstimator) -> Edges:
    """Return the band to which a fitted ``model`` filters its EEG."""
    for part in parts_of(getattr(model, "best_estimator_", model)):
        band = getattr(getattr(part, "preprocessor_", part), "band", None)
        if isinstance(band, Mapping):
            band = band.get("eeg", next(iter(band.values()), None))
        edges = band if isinstance(band, tuple | list) else ()
        if len(edges) == 2 and all(edge is None or np.isscalar(edge) for edge in edges):
            return edges[0], edges[1]
    return None, None


def _span(band: Edges) -> str:
    low, high = band
    return f"{low or 0:g}-{high:g} Hz" if high else f"from {low or 0:g} Hz"


def band_in_use(method: Method, own: Edges, passed: Edges) -> Edges:
    """Return what both the paradigm and the method pass; warn if the method would take more.

    A method that has merely inherited the broad default band is content with MOABB's 8-32 Hz.
    """
    lows, highs = ([edge for edge in edges if edge] for edges in zip(own, passed, strict=True))
    used = max(lows, default=None), min(highs, default=None)
    inherited = own == TrialsEstimator.band and not method.preset and "band=" not in method.name
    wanted = (8, 32) if inherited else own
    low_cut = wanted[0] and used[0] and used[0] > wanted[0]
    high_cut = wanted[1] and used[1] and used[1] < wanted[1]
    if low_cut or high_cut:
        warn(
            f"The paradigm's filter, {_span(passed)}, cuts into the method's band, {_span(own)}, "
            f"and leaves {_span(used)}. For the whole band, give the paradigm fmin=None:fmax=None.",
            ArgumentWarning,
        )
    return used


class FoldNotes:
    """The band and channels in use and, for a folder, predictions, links and figures."""

    def __init__(self, unit: Unit, trials: Loaded) -> None:
        self.unit, self.trials, self.classes = unit, trials, np.unique(trials.y)
        self.record: Record = {"figures": {}, "retyped": trials.retyped}
        self.columns: dict[str, list[Any]] = defaultdict(list)
        self.folds: Counter[tuple[object, ...]] = Counter()
        self.numbers = trials.metadata.groupby(["subject", "session"]).cumcount().to_numpy()
        self.links = HeldOutLinks(self.classes.tolist())

    def add(self, test: HeldOut) -> None:
        """Take note of one set of test trials."""
        model, first = test.fitted.model, "band" not in self.record
        if first:
            passed = next(iter(self.unit.paradigm.filters), (None, None))
            band = band_in_use(self.unit.method, _own_band(model), (passed[0], passed[1]))
            self.record["band"] = [edge and float(edge) for edge in band]
            names = getattr(model, "ch_names_", None) if self.unit.method.takes_epochs else None
            self.record["channels"] = list(map(str, names or self.trials.ch_names))
            self._warn_of_unused_channels()
        if not self.unit.options.stored:
            return
        self._add_predictions(test)
        if test.sizes:  # a curve's models are many, and its first is the poorest
            return
        self.links.add(model, test.X, np.searchsorted(self.classes, self.trials.y[test.rows]))
        if first and self.unit.with_figures and supports(model, SupportsFigures):
            self.record["figures"] = draw(lambda: model.figures(test.X, test.y))

    @contextmanager
    def undone_on_error(self) -> Iterator[None]:
        """Forget the predictions that were added within, if that ends in an error."""
        before = {name: len(values) for name, values in self.columns.items()}
        try:
            yield
        except Exception:
            kept = {name: self.columns[name][:length] for name, length in before.items()}
            self.columns = defaultdict(list, kept)
            raise

    def _warn_of_unused_channels(self) -> None:
        asked, estimator = self.unit.request.channels, self.unit.method.estimator
        if not isinstance(asked, tuple) or getattr(estimator, "picks", None) is not None:
            return
        named = [
            name for name in self.trials.ch_names if plain_name(name) in map(plain_name, asked)
        ]
        if unused := [name for name in named if name not in self.record["channels"]]:
            warn(
                f"It leaves out {brief(unused)}, which are bad or no brain signal. To decode them, "
                "name them in the method's own argument picks.",
                DataWarning,
            )

    def _add_predictions(self, test: HeldOut) -> None:
        model, owners = test.fitted.model, self.trials.metadata.iloc[test.rows]
        known = np.searchsorted(self.classes, test.fitted.classes)
        if not hasattr(model, "predict"):
            return
        with test.predicting_once():
            predicted = np.asarray(model.predict(test.X)).ravel()
            own = model.predict_proba(test.X) if hasattr(model, "predict_proba") else None
        if not np.isin(predicted, test.fitted.labels).all():
            warn("It predicts labels that it was not given; none is kept.", IncompleteRunWarning)
            return
        key = (*owners[["subject", "session"]].iloc[0], *test.sizes.values())
        self.folds[key] += 1
        shared = {"fold": self.folds[key] - 1 if test.fold is None else test.fold, **test.sizes}
        shared.pop("calibration_trials", None)
        if "data_size" in shared:
            shared["permutation"] = self.folds[key]
        columns = {
            "subject": owners["subject"].astype(str).tolist(),
            "session": owners["session"].astype(str).tolist(),
            "trial": self.numbers[test.rows].tolist(),
            "true": np.searchsorted(self.classes, self.trials.y[test.rows]).tolist(),
            "predicted": known[np.searchsorted(test.fitted.labels, predicted)].tolist(),
            **{name: [value] * len(owners) for name, value in shared.items()},
        }
        if own is not None and np.shape(own) == (len(owners), len(known)):
            probabilities = np.zeros((len(owners), len(self.classes)))
            probabilities[:, known] = own
            columns["probability"] = as_json(probabilities.tolist())
        for name, values in columns.items():
            self.columns[name] += values

    def stored(self) -> Record:
        """Return this part of the unit's record."""
        record = dict(self.record)
        if self.columns:
            record["predictions"] = {"probability": None, **self.columns}
        if (links := self.links.stored()) is not None:
            record["links"] = links
        return record
