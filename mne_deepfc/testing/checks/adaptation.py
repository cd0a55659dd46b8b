"""The capabilities that adapt a fitted model: calibration and fine-tuning."""

import mne
import numpy as np

from ...estimators import SupportsCalibration, SupportsFineTuning, supports
from ...utils import NotAlignedError
from ..case import Case, NotApplicable, require, require_close, require_score
from ..planted import CHANNELS, with_data


def _on_another_head(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Give the channels other gains and a little crosstalk, as a new person or cap does."""
    mixing = np.diag(np.linspace(0.7, 1.5, len(CHANNELS))) + 0.1
    return with_data(epochs, mixing @ epochs.get_data())


def check_calibration(case: Case) -> None:
    """In calibrate, adapt a copy to the signals alone, or raise utils.NotAlignedError."""
    if not case.classifies or not supports(case.fitted, SupportsCalibration):
        raise NotApplicable("it has no calibrate method")
    model, new_trials = case.fitted, _on_another_head(case.X)
    before = case.output(model, _on_another_head)
    try:
        calibrated = model.calibrate(new_trials)
    except NotAlignedError:
        if not case.has("align"):
            raise NotApplicable("its settings leave nothing to calibrate") from None
        model = case.fit(align=True)
        before = case.output(model, _on_another_head)
        calibrated = model.calibrate(new_trials)
    require(hasattr(calibrated, "predict") and calibrated is not model, "It returns no copy.")
    require_close(case.output(model, _on_another_head), before, "in the model that was calibrated")
    after = case.output(calibrated, _on_another_head)
    require(not np.array_equal(after, before), "Calibrating on a new person changes nothing.")
    merit = case.merit(after)
    require_score(merit > 0.6, f"After calibration, a planted effect gives only AUC {merit:.2f}.")
    new_trials.events[:, 2] = new_trials.events[::-1, 2].copy()
    relabelled = case.output(model.calibrate(new_trials), _on_another_head)
    require_close(relabelled, after, "with the events of the calibration trials")


def check_fine_tuning(case: Case) -> None:
    """In fine_tune, go on training a copy, and leave the fitted model as it is."""
    model, before = case.fitted, case.expected
    if not supports(model, SupportsFineTuning):
        raise NotApplicable("it has no fine_tune method")
    # The opposite of what it has learned, so that any learning shows.
    X, y = case.data(seed=2)
    try:
        tuned = model.fine_tune(X, y.min() + y.max() - y)
    except NotImplementedError:  # SubjectRegressor's, without update_features
        if case.classifies:
            raise
        raise NotApplicable("it does not define update_features") from None
    require(hasattr(tuned, "predict") and tuned is not model, "It returns no copy.")
    require_close(case.output(model), before, "in the model that was fine-tuned")
    after = case.output(tuned)
    require(np.isfinite(after).all(), "The fine-tuned model gives NaN or infinite values.")
    require_score(
        _agreement(after, case.test_y) < _agreement(before, case.test_y),
        "Fine-tuning on reversed labels does not move the predictions towards them.",
    )


def _agreement(output: np.ndarray, y: np.ndarray) -> float:
    """Return the covariance of ``y`` with the predicted score or second class's probability."""
    predicted = output[:, 1] if output.ndim == 2 else output
    return float(np.cov(predicted, y)[0, 1])
