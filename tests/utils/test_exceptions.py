import ast
import warnings
from pathlib import Path

import pytest

import mne_deepfc as dfc
from mne_deepfc import utils

PACKAGE = Path(dfc.__file__).parent


def test_a_warning_points_at_the_users_line_and_has_its_category(epochs):
    model = dfc.make("ts-lr").fit(epochs)
    with pytest.warns(utils.DataWarning, match="cut them alike") as caught:
        model.predict(epochs.copy().shift_time(1.0))
    assert caught[0].filename == __file__


def test_one_category_can_be_made_an_error():
    with warnings.catch_warnings(action="ignore"):
        warnings.simplefilter("error", utils.LeakageWarning)
        utils.warn("harmless", utils.DataWarning)
        with pytest.raises(utils.LeakageWarning):
            utils.warn("leak", utils.LeakageWarning)


def test_the_package_warns_only_through_warn():
    direct = [
        f"{path.relative_to(PACKAGE)}:{node.lineno}"
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "warnings.warn"
    ]
    assert [place.partition(":")[0] for place in direct] == [str(Path("utils/exceptions.py"))]


def test_released_categories_are_ours_too():
    from mne_deepfc.methods.eros.recording import SkippedStepWarning

    for category in (
        dfc.registry.PluginWarning,
        dfc.evaluation.FailedUnitsWarning,
        SkippedStepWarning,
    ):
        assert issubclass(category, utils.DeepFCWarning)
    assert issubclass(utils.DeepFCWarning, UserWarning)
