import numpy as np
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score

from tests.cohorts import SFREQ, PowerRegressor, coupled

REST, SCORES = coupled(18)


@pytest.fixture
def model():
    return PowerRegressor(sfreq=SFREQ)


def test_three_methods_make_a_regressor(model):
    rest = [epochs[: 4 + i % 3] * 10.0 ** (i % 7 - 6) for i, epochs in enumerate(REST)]
    assert model.fit(rest[:12], SCORES[:12]).score(REST[12:], SCORES[12:]) > 0.5
    mean, std = model.predict(REST[0], return_std=True)
    assert mean.shape == (1,)
    assert np.isnan(std).all()


def test_features_stand_in_for_recordings(model):
    features = model.extract(REST)
    np.testing.assert_array_equal(
        cross_val_score(model, features, SCORES, cv=3), cross_val_score(model, REST, SCORES, cv=3)
    )


def test_features_of_other_settings_or_channels_are_refused(model):
    with pytest.raises(ValueError, match="extracted with other band"):
        PowerRegressor(sfreq=SFREQ, band=(8, 12)).fit(model.extract(REST), SCORES)
    fewer = model.extract([epochs[:, :3] for epochs in REST])
    with pytest.raises(ValueError, match="extracted with other channels"):
        model.fit(REST, SCORES).predict(fewer)


@pytest.mark.parametrize(
    ("rest", "scores", "message"),
    [
        (REST[:2], SCORES[:2], "at least 3 subjects"),
        (REST[0], SCORES, r"metadata\['subject'\]"),
        (REST[:4], [0.5] * 4, "same score"),
        ([*REST[:3], REST[3] * np.nan], SCORES[:4], "Subject 3: Epoch 0, channel 0"),
        ([*REST[:3], REST[3] * 0], SCORES[:4], "Subject 3: Every channel is flat"),
    ],
)
def test_a_refused_fit_keeps_the_model(model, rest, scores, message):
    before = model.fit(REST, SCORES).predict(REST[:2])
    with pytest.raises(ValueError, match=message):
        model.fit(rest, scores)
    np.testing.assert_array_equal(model.predict(REST[:2]), before)


def test_what_is_not_there_is_explained(model):
    with pytest.raises(NotFittedError):
        model.predict(REST)
    with pytest.raises(NotImplementedError, match="update_features"):
        model.fit(REST, SCORES).fine_tune(REST, SCORES)
