"""DeepLIFT: what each channel and moment adds to a trial's decision (section 3.7)."""

import copy
import warnings
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import torch
from captum.attr import DeepLift
from sklearn.base import BaseEstimator
from torch import Tensor, nn

from ...trials import Trials, labels_of
from ...typing import EpochsLike, Label, Labels

#: A prediction above this probability has high confidence (section 4.4).
CONFIDENT = 0.8

_BATCH = 32


class _Contrast(nn.Module):
    """Each class's logit less the mean of the others: for two classes, the log-odds."""

    def __init__(self, network: nn.Module) -> None:
        super().__init__()
        self.network = network

    def forward(self, x: Tensor) -> Tensor:
        logits = self.network(x)
        return logits - (logits.sum(dim=1, keepdim=True) - logits) / (logits.shape[1] - 1)


def deeplift(
    estimator: BaseEstimator, X: EpochsLike, y: Labels | None = None, *, target: Label | None = None
) -> mne.BaseEpochs:
    """Share out each trial's output over channels and times, by DeepLIFT's Rescale rule.

    The reference is a trial of zeros. The output is the logit of the class ``target`` less the
    mean of the other logits, which for two classes is the paper's output before the sigmoid.

    Parameters
    ----------
    estimator : EROSCNNClassifier
        Fitted.
    X : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)
    y : array-like, shape (n_trials,) | None, default None
        The true labels, by which the plots group trials. None takes the event names.
    target : label | None, default None
        The class that positive relevance favours. None takes the second of two ``classes_``,
        as the paper does, or each trial's predicted class if there are more.

    Returns
    -------
    mne.Epochs
        The relevance of the network's input, which is the filtered trial at the working rate. The
        metadata gains ``label`` (if known), ``predicted``, its ``probability``, ``confidence``
        ("high" above 0.8, else "low"), ``target``, and ``output_change``: the output less that of
        the reference, to which the trial's relevances sum.
    """
    trials = estimator.read(X)
    classes, proba = estimator.classes_, estimator.predict_trials(trials)
    predicted = proba.argmax(axis=1)
    if target is not None and target not in classes.tolist():
        raise ValueError(f"target must be one of {classes.tolist()}, not {target!r}.")
    if target is not None:
        targets = np.full(len(trials), classes.tolist().index(target))
    else:
        targets = np.ones_like(predicted) if len(classes) == 2 else predicted
    known = {"label": labels_of(trials, y)} if y is not None or trials.events is not None else {}
    relevance, change = _rescale_rule(estimator.module_, trials, targets)
    before = pd.DataFrame() if trials.metadata is None else trials.metadata.reset_index(drop=True)
    metadata = before.assign(
        **known,
        predicted=classes[predicted],
        probability=proba.max(axis=1),
        confidence=np.where(proba.max(axis=1) > CONFIDENT, "high", "low"),
        target=classes[targets],
        output_change=change,
    )
    return replace(trials, data=relevance, metadata=metadata).to_epochs()


def _rescale_rule(
    network: nn.Module, trials: Trials, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the relevances, (n_trials, C, T), and the change in output, (n_trials,)."""
    model = _Contrast(copy.deepcopy(network)).double().eval()  # Captum hooks into what it is given
    relevance, change = np.empty(trials.data.shape), np.empty(len(trials))
    for start in range(0, len(trials), _BATCH):
        rows = slice(start, start + _BATCH)
        x, target = torch.tensor(trials.data[rows]), torch.tensor(targets[rows])
        with torch.no_grad():
            outputs = model(x) - model(torch.zeros_like(x[:1]))
        change[rows] = outputs[torch.arange(len(x)), target].numpy()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Setting forward, backward hooks")
            found = DeepLift(model).attribute(x.requires_grad_(), target=target)
        relevance[rows] = found.detach().numpy()
    return relevance, change
