"""The estimator is repeatable, and leaves the process as it found it."""

import io
import logging
import pickle
import random
from contextlib import redirect_stderr, redirect_stdout
from typing import Any

import mne
import numpy as np
import torch

from ..case import Case, NotApplicable, require, require_close


def check_reproducible(case: Case) -> None:
    """Draw everything from seed_, and use torch inside mne_deepfc.estimators.seeded."""
    require_close(case.redo(), case.expected, "between two fits with one random_state", 1e-6)
    require_close(case.output(case.fitted), case.expected, "between two predictions", 1e-6)


def _process_state() -> dict[str, Any]:
    return {
        "NumPy's global generator": pickle.dumps(np.random.get_state()),  # noqa: NPY002
        "Python's global generator": random.getstate(),
        "torch's global generator": torch.get_rng_state().tolist(),
        "torch's thread count": torch.get_num_threads(),
        "torch's default type": torch.get_default_dtype(),
        "MNE's log level": logging.getLogger("mne").level,
        "the root log level": logging.getLogger().level,
    }


def check_global_state(case: Case) -> None:
    """Never seed or draw from global generators, nor set thread counts or log levels."""
    case.fitted  # noqa: B018  (what imports do is not the estimator's doing)
    for params in ({"random_state": 12345}, {"random_state": None, "verbose": "critical"}):
        before = _process_state()
        case.redo(**params)
        changed = [name for name, value in _process_state().items() if value != before[name]]
        require(not changed, f"Fitting and predicting changed {' and '.join(changed)}.")


def check_verbose(case: Case) -> None:
    """Log through logging.getLogger("mne") and mne_deepfc.estimators.progress; never print."""
    X, text = case.each(case.X, lambda epochs: epochs), io.StringIO()
    with mne.use_log_level("info"), redirect_stdout(text), redirect_stderr(text):
        case.make(verbose=False).fit(X, case.y)
    require(not text.getvalue(), f"With verbose=False it prints {text.getvalue()[:80]!r}.")


def check_history(case: Case) -> None:
    """Set history_ in fit: a list with one dict a training pass."""
    require(len(getattr(case.fitted, "history_", ())), "history_ is missing or empty after fit.")


def check_device(case: Case) -> None:
    """Give a torch method the argument device="auto"."""
    if not any(isinstance(value, torch.nn.Module) for value in vars(case.fitted).values()):
        raise NotApplicable("it holds no torch network")
    require(case.make().get_params().get("device") == "auto", 'device does not default to "auto".')
    case.require_as_good(case.redo(device="cpu"), 'with device="cpu"')
