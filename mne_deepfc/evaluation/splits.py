"""Splitters in the order of recording, and any scikit-learn splitter from its name."""

import copy
import difflib
import math
from collections.abc import Iterator
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn import model_selection
from sklearn.model_selection import BaseCrossValidator

from .options import parse_call

#: A scikit-learn splitter, or its name with options, as in "ShuffleSplit:test_size=0.2".
SplitterLike: TypeAlias = str | BaseCrossValidator | Any
_Splits = Iterator[tuple[np.ndarray, np.ndarray]]


class ChronologicalSplit(BaseCrossValidator):
    """Fit on the first trials and test on the last, as a BCI is used.

    Shuffled folds let a model profit from slow changes that neighbouring trials share. This one
    split does not. Its name in :func:`~mne_deepfc.benchmark` is ``cv="chronological"``.

    Parameters
    ----------
    test_size : float, default 0.2
        The share of the trials to test on, rounded up.

    Examples
    --------
    >>> next(ChronologicalSplit(test_size=0.4).split(range(5)))
    (array([0, 1, 2]), array([3, 4]))
    """

    def __init__(self, test_size: float = 0.2) -> None:
        if not isinstance(test_size, float) or not 0 < test_size < 1:
            raise ValueError(f"test_size must be a share between 0 and 1, not {test_size!r}.")
        self.test_size = test_size

    def get_n_splits(self, X: object = None, y: object = None, groups: object = None) -> int:
        """Return 1."""
        return 1

    def split(self, X: Any, y: object = None, groups: object = None) -> _Splits:
        """Yield the positions of the training and the test trials."""
        n_test = math.ceil(round(self.test_size * len(X), 9))  # 0.1 × 30 is just above 3
        positions = np.arange(len(X))
        yield positions[:-n_test], positions[-n_test:]


class OneWaySplit(BaseCrossValidator):
    """Fit on the earlier groups, such as sessions, and test on the later ones.

    MOABB's cross-session evaluation also fits on later sessions to test on earlier ones, which
    competitions and real use do not. Its name in :func:`~mne_deepfc.benchmark` is ``cv="one-way"``.

    Parameters
    ----------
    n_test : int, default 1
        The number of groups to test on: the last to appear.

    Examples
    --------
    >>> next(OneWaySplit().split(range(4), groups=["train", "train", "test", "test"]))
    (array([0, 1]), array([2, 3]))
    """

    __metadata_request__split = {"groups": True}  # noqa: RUF012 (scikit-learn's convention)

    def __init__(self, n_test: int = 1) -> None:
        if not isinstance(n_test, Integral) or n_test < 1:
            raise ValueError(f"n_test must be a whole number of at least 1, not {n_test!r}.")
        self.n_test: int = int(n_test)

    def get_n_splits(self, X: object = None, y: object = None, groups: object = None) -> int:
        """Return 1."""
        return 1

    def split(self, X: object, y: object = None, groups: ArrayLike | None = None) -> _Splits:
        """Yield the positions of the training and the test trials."""
        if groups is None:
            raise ValueError("OneWaySplit needs each trial's session or run, as groups=.")
        order, names = pd.factorize(np.asarray(groups))
        if len(names) <= self.n_test:
            raise ValueError(
                f"A one-way split that tests on the last {self.n_test} of the groups "
                f"{names.tolist()} has none to fit on. Use a chronological split, or lower n_test."
            )
        later = order >= len(names) - self.n_test
        yield np.flatnonzero(~later), np.flatnonzero(later)


def _is_splitter(item: object) -> bool:
    return hasattr(item, "split") and hasattr(item, "get_n_splits")


def _plain(name: str) -> str:
    return name.lower().replace("-", "").replace("_", "").removesuffix("split")


def _from_name(text: str) -> Any:
    name, arguments = parse_call(text)
    offered = [item for item in vars(model_selection).values() if isinstance(item, type)]
    kinds = [ChronologicalSplit, OneWaySplit, *filter(_is_splitter, offered)]
    for kind in kinds:
        if _plain(kind.__name__) == _plain(name):
            try:
                return kind(**arguments)
            except TypeError as error:
                raise TypeError(f"Cannot build the splitter {text!r}: {error}.") from error
    near = difflib.get_close_matches(name, [kind.__name__ for kind in kinds], n=1)
    hint = f"Did you mean {near[0]}? " if near else ""
    raise ValueError(
        f"There is no splitter {name!r}. {hint}Use chronological, one-way or a class of "
        "sklearn.model_selection."
    )


def as_splitter(cv: SplitterLike, seed: int) -> Any:
    """Return a splitter of its own that gives the same folds to every method, in any process."""
    if isinstance(cv, str):
        splitter = _from_name(cv)
    elif _is_splitter(cv) and not isinstance(cv, type):
        splitter = copy.deepcopy(cv)
    else:
        raise TypeError(
            f"cv must be a scikit-learn splitter or its name, such as 'chronological', not {cv!r}. "
            "A number of folds is n_splits."
        )
    state = getattr(splitter, "random_state", 0)
    if state is None and getattr(splitter, "shuffle", True):
        splitter.random_state = seed
    elif isinstance(state, np.random.RandomState):  # it would move on with every use
        splitter.random_state = int(state.randint(2**31))
    return splitter
