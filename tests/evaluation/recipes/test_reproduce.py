"""Running a recipe: its folder, its grids, other data and methods, and the command."""

from dataclasses import replace

import moabb.datasets
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from moabb.datasets.base import BaseDataset

import mne_deepfc as dfc
from mne_deepfc.cli import main
from mne_deepfc.evaluation import reproduce
from mne_deepfc.evaluation.recipes.adapting import make_plan
from mne_deepfc.registry import Experiment, Grid, Recipe, get_recipe, temporary_plugin
from tests.datasets import published_files as files
from tests.evaluation.probes import NAMES, Power, assert_same_table, small
from tests.evaluation.witness import Witness, watch

SMALL = f"SimulatedMotorImagery:n_subjects=2:n_sessions=1:n_trials=20:ch_names={NAMES}"
TABLE = Experiment(
    "Table 1",
    SMALL,
    methods={"CSP": "csp-lda:n_filters=2"},
    classes=["left_hand", "right_hand"],
    window=(0.5, 2.5),
    metrics=["accuracy", "roc_auc"],
    options={"cv": "StratifiedKFold:n_splits=2"},
    published={"CSP": {"accuracy": 0.123}, "Theirs": {"accuracy": 0.456}},
)
MINE = Recipe("mine", [TABLE], departures=["Nothing is rejected."])


class Guesser(dfc.TrialsClassifier):
    """Answers at random, but alike for the same trial and ``draw``."""

    draw: int = 0

    def fit_trials(self, trials, y):
        pass

    def predict_trials(self, trials):
        share = (1e3 * (1 + self.draw) ** 0.5 * trials.data[:, 0, 0]) % 1
        return np.column_stack([share, 1 - share])


def test_a_third_partys_recipe_is_an_ordinary_benchmark(tmp_path, capsys):
    with temporary_plugin(MINE):
        results = reproduce("mine", out=tmp_path, methods={"my own": Power()})
    plain = dfc.benchmark(
        {"CSP": "csp-lda:n_filters=2", "my own": Power()},
        SMALL,
        "LeftRightImagery:fmin=None:fmax=None:tmin=0.5:tmax=2.5",
        cv="StratifiedKFold:n_splits=2",
        metrics=["accuracy", "roc_auc"],
    )
    assert_same_table(results.drop(columns=["experiment", "unit"]), plain.drop(columns="unit"))
    printed = capsys.readouterr().out
    assert printed == (tmp_path / "reproduction.txt").read_text("utf-8")
    assert "Nothing is rejected." in printed
    table = pd.read_csv(tmp_path / "reproduction.csv").set_index(["pipeline", "metric"])
    mean = plain.loc[plain["pipeline"] == "CSP", "score"].mean()
    assert table.loc["CSP", "accuracy"][["score", "published"]].tolist() == pytest.approx(
        [mean, 0.123]
    )
    assert np.isnan(table.loc["Theirs", "accuracy"]["score"])
    assert "my own" in (tmp_path / "report.html").read_text("utf-8")
    assert reproduce(MINE, out=tmp_path).attrs["reused"] == 2


def test_choosing_on_the_test_splits_flatters_a_guesser_and_nesting_does_not():
    stages = [{"draw": range(12)}]
    methods = {on: Grid("guesser", stages, on=on, n_splits=2) for on in ("test", "training")}
    methods |= {str(draw): f"guesser:draw={draw}" for draw in range(12)}
    with temporary_plugin(dfc.MethodSpec("guesser", Guesser)):
        results = reproduce(Recipe("grid", [replace(TABLE, methods=methods)]), small(3))
    table = results.pivot(index="subject", columns="pipeline", values="score")
    each = table[[str(draw) for draw in range(12)]]
    assert table["test"].tolist() == each.max(axis=1).tolist()
    chosen = results.loc[results["pipeline"] == "test", "chosen"]
    assert chosen.tolist() == [f"draw={draw}" for draw in each.idxmax(axis=1)]
    # The best of twelve guesses lies 1.6 standard errors above chance, and a nested choice at it.
    standard_error = 0.5 / np.sqrt(20)
    assert table["test"].mean() > 0.5 + standard_error > table["training"].mean()


def test_a_nested_grid_never_sees_the_test_trials():
    fits, grid = watch(), Grid("witness", [{"sharpness": [1.0, 2.0]}], n_splits=2)
    experiment = replace(TABLE, methods={"grid": grid}, options={"cv": "chronological"})
    with temporary_plugin(dfc.MethodSpec("witness", Witness)):
        reproduce(Recipe("grid", [experiment]), subjects=1)
    *inner, final = fits
    assert [len(fit.train) for fit in fits] == [8, 8, 8, 8, 16]
    tested = set(final.tests[0].get_data()[:, 0, 0])
    for fit in inner:
        assert not tested & {*fit.train.get_data()[:, 0, 0], *fit.tests[0].get_data()[:, 0, 0]}


def test_the_methods_text_says_where_a_grid_was_searched(tmp_path):
    methods = {on: Grid("csp-lda", [{"n_filters": [2, 4]}], on, 2) for on in ("test", "training")}
    reproduce(Recipe("grid", [replace(TABLE, methods=methods)]), subjects=1, out=tmp_path)
    text = " ".join((tmp_path / "paper/methods.txt").read_text(encoding="utf-8").split())
    assert "chosen on the test trials, so its score is too high" in text
    assert "2-fold cross-validation inside each training set, from the grid [{'n_filters'" in text
    assert "n_trials" not in text


def test_a_recipe_runs_on_dask(tmp_path):
    distributed = pytest.importorskip("distributed")
    methods = {on: Grid("csp-lda", [{"n_filters": [2, 4]}], on) for on in ("test", "training")}
    recipe = Recipe("grid", [replace(TABLE, methods=methods)])
    with (
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=str(tmp_path),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        there = reproduce(recipe, subjects=1, client=client)
    assert len(there) == 2
    assert_same_table(there, reproduce(recipe, subjects=1))


def test_the_window_counts_from_the_cue_in_other_datasets(monkeypatch, capsys):
    files.graz(monkeypatch, per_class=3)
    fits = watch()
    reproduce(MINE, "BNCI2014_001", subjects=1, methods=Witness())
    np.testing.assert_allclose(files.middle(fits[0].train), 1.5, atol=0.05)
    assert "from other data, and are not comparable" in capsys.readouterr().out


def test_own_epochs_keep_their_classes_and_the_window_that_they_hold():
    epochs = dfc.datasets.simulate_movement(18, ch_names=NAMES).crop(1, 2)
    fits = watch()
    results = reproduce(MINE, {"anna": epochs}, methods=Witness())
    assert (fits[0].train.tmin, fits[0].train.tmax) == (1, 2)
    assert results["n_classes"].tolist() == [3, 3]
    said = " ".join(results.attrs["departures"])
    for change in ("classes are ['grasp', 'reach', 'twist']", "['roc_auc'] need", "only 1 to 2 s"):
        assert change in said


def plan(name, dataset=None, subjects=None, quick=False):
    return make_plan(get_recipe(name), dataset, subjects, quick)


def test_other_data_gets_what_it_can_serve():
    (tekte,) = plan("tekte-net", small()).experiments
    assert tekte.experiment.options == {"cv": "chronological:test_size=0.5", "fold_models": 5}
    assert len(tekte.changes) == 2
    (dnr,) = plan("dnr", small(5)).experiments
    assert "rest" not in dnr.experiment.options
    fmca = plan("fmca-t", small(1))
    assert [planned.experiment.name for planned in fmca.experiments] == ["Movements, trials pooled"]
    assert "two sessions" in fmca.left_out["Movements, on another session"]


def test_the_papers_dataset_by_name_keeps_the_recipe():
    (kcs,) = plan("kcs-fcnet", moabb.datasets.Cho2017([28, 29])).experiments
    assert (kcs.dataset.reject, kcs.subjects, kcs.on_papers_data) == ("muscle", [28], True)
    (dnr,) = plan("dnr", "PhysionetMI").experiments
    assert (dnr.experiment.name, len(dnr.subjects)) == ("DBII", 105)
    (executed,) = plan("dnr", "PhysionetMI:executed=True").experiments
    assert executed.dataset.executed
    assert "your options" in executed.changes[0]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"quick": True}, "no quick version"),
        ({"methods": {"CSP": "ts-lr"}}, "already has the methods"),
        ({"methods": "ts-lrr"}, "Did you mean 'ts-lr'"),
        ({"experiments": "Table 2"}, r"Use \['Table 1'\]"),
        ({"subjects": 3}, "has no subjects 3"),
        ({"dataset": [small(), small()]}, "one dataset"),
    ],
)
def test_what_cannot_work_is_refused_even_in_a_dry_run(options, cause):
    with pytest.raises(ValueError, match=cause):
        reproduce(MINE, dry_run=True, **options)


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("kcs-fcnet", ["50: 1-28, 30-33, 35-52", "0.5 to 3 s", "0.764", "about 10 GB"]),
        ("kcs-fc", ["0.741", "n_splits=10"]),
        ("tekte-net", ["artifact_handling=reject", "0.710", "0.885"]),
        ("fmca-t", ["condition=realMove", "0.994", "0.545", "about 250 GB"]),
        ("dnr", ["105: 1-87", "0.810", "0.741"]),
        ("eros-cnn", ["private", "0.628", "simulated"]),
    ],
)
def test_a_dry_run_prints_the_protocol_and_touches_nothing(name, facts, monkeypatch, tmp_path):
    def refuse(*args, **kwargs):
        raise AssertionError("A dry run read data.")

    monkeypatch.setenv("MOABB_DOWNLOAD_PROVIDER", "upstream")
    monkeypatch.setattr(BaseDataset, "get_data", refuse)
    monkeypatch.setattr("mne_deepfc.evaluation.recipes.reproducing.benchmark", refuse)
    result = CliRunner().invoke(main, ["reproduce", name, "--dry-run", "--out", tmp_path / "out"])
    assert result.exit_code == 0, result.output
    for fact in (*facts, "download", "memory", "time", "Departures from the paper"):
        assert fact in result.stdout
    assert not list(tmp_path.iterdir())


def test_the_command_lists_runs_and_fails(tmp_path):
    quick = Recipe("mine", [replace(TABLE, quick={"subjects": [1]})])
    broken = dfc.MethodSpec("broken", Power, defaults={"trouble": "raise"})
    with temporary_plugin(quick, broken):
        listed = CliRunner().invoke(main, ["reproduce"]).stdout
        done = CliRunner().invoke(main, ["reproduce", "mine", "--quick", "--out", tmp_path])
        failed = CliRunner().invoke(main, ["reproduce", "mine", "--methods", "broken"])
    assert {"mine", "tekte-net"} <= {line.split()[0] for line in listed.splitlines()}
    assert done.exit_code == 0, done.output
    assert "QUICK version" in done.stdout
    assert pd.read_csv(tmp_path / "results.csv")["subject"].tolist() == [1]
    assert failed.exit_code == 1
    assert "planted" in failed.stderr


def test_a_window_beyond_the_users_interval_is_a_departure(tmp_path):
    dfc.datasets.simulate_imagery_raw(4).save(tmp_path / "sub-01_raw.fif")
    for interval, is_beyond in [((0, 2), True), ((0, 3), False)]:
        dataset = dfc.datasets.RecordingsDataset(tmp_path, interval)
        departures = reproduce(MINE, dataset, dry_run=True).attrs["departures"]
        assert any("beyond your interval" in line for line in departures) == is_beyond
    for path in (tmp_path, str(tmp_path)):
        with pytest.raises(ValueError, match="RecordingsDataset"):
            reproduce(MINE, path)


def test_the_methods_text_gives_only_a_splitters_arguments(tmp_path):
    table = replace(TABLE, options={"cv": "StratifiedShuffleSplit:n_splits=2:test_size=0.2"})
    reproduce(Recipe("mine", [table]), subjects=[1], out=tmp_path)
    text = " ".join((tmp_path / "paper" / "methods.txt").read_text().split())
    assert "StratifiedShuffleSplit(n_splits=2, test_size=0.2, random_state=42)" in text
