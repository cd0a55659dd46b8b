"""Class labels in, the same labels out."""

import numpy as np
import pandas as pd

from ..case import Case, require, require_close, require_error, require_score
from ..planted import with_data
from .inputs import lazy


def check_label_types(case: Case) -> None:
    """Encode labels in fit, keep them sorted in classes_, and predict from classes_."""
    names = np.array(list(case.X.event_id))[case.y]
    series = pd.Series(names, index=np.arange(len(names))[::-1])
    kinds = {"event names": None, "a Series of strings": series}
    kinds |= {"the integers -3 and 7": 10 * case.y - 3, "booleans": case.y == 1}
    for kind, y in kinds.items():
        classes = np.unique(names if y is None else y).tolist()
        estimator = case.make(classes).fit(case.X.copy(), y)
        require(list(estimator.classes_) == classes, f"classes_ is wrong for {kind}.")
        output = case.output(estimator)
        wanted = [classes[i] for i in output.argmax(axis=1)]
        predicted = list(estimator.predict(case.test_X.copy()))
        require(predicted == wanted, f"predict does not return the user's labels for {kind}.")
        case.require_as_good(output, f"for {kind}")


def check_many_classes(case: Case) -> None:
    """Give the head n_outputs logits, and return one probability per class."""
    (train, y), (test, test_y) = (case.data(seed, 60, n_classes=3) for seed in (0, 1))
    estimator = case.make((1, 2, 3)).fit(train, y + 1)
    output = case.output(estimator, X=test)
    require(output.shape == (60, 3), f"Three classes give probabilities of shape {output.shape}.")
    require(np.allclose(output.sum(axis=1), 1) and output.min() >= 0, "These are no probabilities.")
    accuracy = np.mean(output.argmax(axis=1) == test_y)
    require_score(
        accuracy >= 0.6, f"Three planted classes give an accuracy of only {accuracy:.2f}."
    )


def check_imbalance(case: Case) -> None:
    """Weight each class by the inverse of its count, in the loss or in the priors."""
    # Each signal stands four times in one class and once in the other, so only the prior is left.
    rows = np.concatenate([np.flatnonzero(case.y == code)[:4] for code in (0, 1)])
    data = np.tile(case.X.get_data()[rows], (5, 1, 1))
    data += 1e-8 * np.random.default_rng(0).standard_normal(data.shape)
    X = with_data(case.X, data)
    rare = case.output(case.make().fit(X, (np.arange(40) >= 32).astype(int)), X=X)[:, 1].mean()
    require(rare > 0.33, f"The rarer of two equally likely classes gets probability {rare:.2f}.")


def check_rejected_epochs(case: Case) -> None:
    """Match y to the epochs that survive loading, with mne_deepfc.trials.labels_of."""
    data = case.X.get_data()
    data[[1, 6], 0, 10] = 1.0
    X = lazy(with_data(case.X, data), reject={"eeg": 0.5})
    output = case.output(case.make().fit(X, case.y))
    require(len(X.events) == len(data), "Epochs were dropped from the caller's object.")
    kept = np.delete(np.arange(len(data)), [1, 6])
    wanted = case.output(case.make().fit(case.X[kept], case.y[kept]))
    require_close(output, wanted, "when epochs are rejected on load rather than before")


def check_one_class_error(case: Case) -> None:
    """Refuse a single class, with mne_deepfc.trials.encode_labels."""
    require_error(lambda: case.make().fit(case.X.copy(), 0 * case.y), "one class", "class")
