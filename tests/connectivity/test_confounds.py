"""compare_links against other causes: power, evoked waves, unequal spreads, runs, flat channels."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from mne_connectivity import read_connectivity
from numpy.testing import assert_allclose
from scipy import linalg, stats
from sklearn.decomposition import PCA

import mne_deepfc as dfc
from mne_deepfc.connectivity import band_power, class_means, compare_links, remove_evoked, wpli
from mne_deepfc.trials import as_trials, band_pass
from mne_deepfc.utils import ArgumentWarning, ConfoundWarning, DataWarning, SensitivityWarning
from tests.connectivity import real_links
from tests.connectivity.test_compare import NAMES, UPPER, container, in_order, noise

pytestmark = pytest.mark.filterwarnings("ignore:There were no Annotations", "ignore:Power could")

QUICK = {"n_permutations": 199, "random_state": 0}
MEASURES = ["gaussian_kernel", "correlation", "plv", "wpli", "dtf", "pdc", "transfer_entropy"]


def labels(*sizes, seed=0):
    return np.random.default_rng(seed).permutation(np.repeat(range(len(sizes)), sizes))


def residuals(values, decibels, groups, n_patterns=2):
    """Each link of (N, 5, 5) without its covariates and the groups' means, one fit at a time."""
    intercepts, everything = np.eye(groups.max() + 1)[groups], decibels.reshape(len(values), -1)
    centred = everything - intercepts @ np.linalg.lstsq(intercepts, everything)[0]
    patterns, columns = PCA().fit_transform(centred)[:, :n_patterns], []
    for i, j in zip(*UPPER, strict=True):
        design = np.column_stack([decibels[:, i], decibels[:, j], patterns, intercepts])
        columns.append(values[:, i, j] - design @ np.linalg.lstsq(design, values[:, i, j])[0])
    return np.column_stack(columns)


def ancova(values, decibels, y, groups):
    """Each link's ANCOVA, one at a time: the classes' signed, standardised effect and p-value."""
    dummies = np.eye(y.max() + 1)[y][:, :-1]
    of_classes = [residuals(d[:, None, None] + 0 * values, decibels, groups) for d in dummies.T]
    dof = len(y) - (groups.max() + 1) - len(of_classes) - (2 * decibels.shape[-1] + 2)
    rows = []
    for link, rest in enumerate(residuals(values, decibels, groups).T):
        design = np.column_stack([own[:, link] for own in of_classes])
        slopes, (unexplained,), *_ = np.linalg.lstsq(design, rest)
        explained = rest @ rest - unexplained
        p_value = stats.f.sf(explained / len(slopes) / (unexplained / dof), len(slopes), dof)
        rows.append((np.sign(slopes[0]) * np.sqrt(explained), p_value))
    return np.transpose(rows)


def following_power(y, seed, coupling=0.0):
    """Links that follow their ends' power, which is higher at C3 in class 0."""
    decibels = np.random.default_rng([1, seed]).standard_normal((len(y), 5, 2))
    decibels[y == 0, 1] += 1
    level = decibels.sum(axis=-1)
    values = 0.5 * noise(len(y), seed=seed) + level[:, None] + level[:, :, None]
    values[np.ix_(y == 0, [1, 3], [1, 3])] += coupling
    return values, decibels


def test_three_unequal_classes_get_welchs_f():
    y, values = labels(5, 9, 16), noise(30)
    values[y == 0] *= 3
    by_class = [values[y == k][:, *UPPER] for k in range(3)]
    weights = np.array([len(x) / x.var(0, ddof=1) for x in by_class])
    means, shares = np.array([x.mean(0) for x in by_class]), weights / weights.sum(0)
    between = np.sum(weights * (means - np.sum(shares * means, 0)) ** 2, 0) / 2
    within = 1 + 2 / 8 * np.sum((1 - shares) ** 2 / [[4], [8], [15]], 0)
    table = in_order(compare_links(container(values, y), **QUICK))
    assert_allclose(table.statistic, between / within)


@pytest.mark.parametrize(("sizes", "groups"), [((18, 72), np.arange(90) % 3), ((18, 36, 36), None)])
def test_a_small_noisy_class_gives_few_false_alarms(sizes, groups):
    y, alarms = labels(*sizes), 0
    for seed in range(60):
        values = noise(90, 6, seed=seed) * np.where(y == 0, 1.5, 1)[:, None, None, None]
        con = container(values, y, freqs=range(6))
        table = compare_links(con, groups=groups, n_permutations=99, random_state=seed)
        alarms += table.p_value.min() <= 0.05
    assert alarms <= 12


def test_with_groups_each_class_keeps_its_own_variance():
    runs, y = np.arange(4000) // 2000, np.arange(4000) % np.repeat([4, 10], 2000) > 0
    values = noise(4000) * np.where(y, 1, 3)[:, None, None] + 5 * runs[:, None, None]
    design = np.column_stack([~y, runs, 1 - runs]).astype(float)
    contrast, edges = np.linalg.pinv(design)[0], values[:, *UPPER]
    rest = edges - design @ np.linalg.lstsq(design, edges)[0]
    variance = sum(np.sum(contrast[own] ** 2) * rest[own].var(0) for own in (y, ~y))
    table = compare_links(container(values, y), groups=runs, n_permutations=29)
    assert_allclose(in_order(table).statistic, contrast @ edges / np.sqrt(variance), rtol=0.005)


def test_a_class_of_one_trial_takes_the_pooled_variance():
    y, values = labels(1, 29), noise(30)
    expected = stats.ttest_ind(*(values[y == k][:, *UPPER] for k in (0, 1))).statistic
    assert_allclose(in_order(compare_links(container(values, y))).statistic, expected)


def test_one_persons_adjusted_test_is_an_ancova():
    y, runs = np.arange(60) % 2, np.arange(60) // 20
    values, decibels = following_power(y, 0, coupling=3)
    con = container(values, y)
    assert (compare_links(con, groups=runs, **QUICK).p_value < 0.05).sum() > 1
    table = compare_links(con, groups=runs, power=decibels, **QUICK)
    assert table.query("p_value < 0.05")[["source", "target"]].values.tolist() == [["C3", "C4"]]
    (effect, p_value), table = ancova(values, decibels, y, runs), in_order(table)
    assert_allclose(table.statistic, np.sign(effect) * stats.t.isf(p_value / 2, 56), rtol=0.002)
    total = 10 * np.log10(np.sum(10 ** (decibels / 10), axis=-1))
    of_power = compare_links(container(total[:, :, None] + np.zeros(5), y), groups=runs, **QUICK)
    of_power = of_power.groupby("source").effect.first()[NAMES].to_numpy()
    assert_allclose(table.source_power_effect, of_power[UPPER[0]])
    assert_allclose(table.target_power_effect, of_power[UPPER[1]])
    assert_allclose(table.unadjusted_effect, in_order(compare_links(con, groups=runs)).effect)


def test_three_classes_of_few_trials_get_the_ancovas_p_value():
    y = np.arange(15) % 3
    values, decibels = following_power(y, 0, coupling=3)
    table = in_order(compare_links(container(values, y), power=decibels, **QUICK))
    assert_allclose(stats.f.sf(table.statistic, 2, 12), ancova(values, decibels, y, 0 * y)[1])


def test_a_strong_link_survives_power_that_tells_the_classes_apart():
    y = np.arange(40) % 2
    decibels = np.random.default_rng(0).standard_normal((40, 5, 2))
    decibels[y == 0] += 1.5  # everywhere, and no link follows it
    values = noise(40)
    values[np.ix_(y == 0, [1, 3], [1, 3])] += 10
    table = compare_links(container(values, y), power=decibels, **QUICK)
    assert table.query("p_value < 0.05")[["source", "target"]].values.tolist() == [["C3", "C4"]]


@pytest.mark.parametrize("n_trials", [14, 40])
def test_links_that_only_follow_power_give_few_false_alarms(n_trials):
    y, alarms = np.arange(n_trials) % 2, 0
    for seed in range(200):
        values, decibels = following_power(y, seed)
        table = compare_links(
            container(values, y), power=decibels, n_permutations=99, random_state=0
        )
        alarms += table.p_value.min() <= 0.05
    assert alarms <= 18  # 10 are expected, and more than 18 in under 1% of such series


def test_a_groups_adjusted_test_drops_power_and_can_be_made_from_class_means():
    y = np.arange(40) % 2
    values, decibels = zip(*(following_power(y, i, coupling=2) for i in range(8)), strict=True)
    cons = [container(own, y) for own in values]
    assert (compare_links(cons).p_value < 0.05).sum() == 4
    table = compare_links(cons, power=decibels)
    assert table.query("p_value < 0.05")[["source", "target"]].values.tolist() == [["C3", "C4"]]
    effects = [ancova(v, p, y, 0 * y)[0] for v, p in zip(values, decibels, strict=True)]
    # The allowance for degrees of freedom scales each person's effect a little differently.
    expected = stats.ttest_1samp(effects, 0).statistic
    assert_allclose(in_order(table).statistic, expected, rtol=0.03, atol=0.01)
    means = [class_means(con, power=own) for con, own in zip(cons, decibels, strict=True)]
    order = [3, 0, 4, 1, 2]
    moved = container(values[2][:, order][:, :, order], y, [NAMES[i] for i in order])
    means[2] = class_means(moved, power=decibels[2][:, order])
    pd.testing.assert_frame_equal(compare_links(means), table)
    assert_allclose(compare_links(means, classes=["1", "0"]).effect, -table.effect)


def test_runs_of_one_class_are_adjusted_across_the_runs():
    runs = np.arange(120) // 10
    values, decibels = following_power(runs % 2, 0)
    con = container(values, runs % 2)
    assert compare_links(con, groups=runs).p_value.min() < 0.05
    assert compare_links(con, groups=runs, power=decibels).p_value.min() > 0.05


def test_power_is_taken_in_the_links_band_and_window_by_channel_name(epochs):
    con = wpli(epochs, {"mu": (8, 13), "gamma": (30, 40)}, picks=["C4", "C3", "Cz"])
    table = compare_links(con, power=epochs, **QUICK)
    for name, band in {"mu": (8, 13), "gamma": (30, 40)}.items():
        signals = band_pass(epochs.get_data(con.names), 128, band)
        plain = 10 * np.log10(signals.var(axis=-1))
        assert_allclose(band_power(epochs, band, picks=con.names)[..., 0], plain)
        scaled = signals / np.median(signals.std(axis=-1), axis=0)[:, None]
        correlation = np.mean([np.cov(x) / np.diag(np.cov(x)).mean() for x in scaled], axis=0)
        white = linalg.inv(linalg.sqrtm(correlation + 0.3 * np.eye(3))) @ scaled
        focal = 10 * np.log10(white.var(axis=-1))
        for column, decibels in {"effect": focal, "source_power_effect": plain}.items():
            alone = compare_links(wpli(epochs, band, picks=con.names), power=decibels, **QUICK)
            assert_allclose(sorted(table[column][table.band == name]), sorted(alone[column]), 1e-4)
    loud = {"strength": 3, "window": (2, 2.5), "where": "left_hand", "random_state": 0}
    late = dfc.datasets.plant_rhythm(epochs, "Pz", 20, **loud)
    windows = dfc.connectivity.to_container(
        noise(40, 2)[:, :2, :2], ["Pz", "Cz"], "mine", trials=as_trials(late), times=[1.0, 1.75]
    )
    effects = compare_links(windows, power=late, **QUICK).set_index("time").source_power_effect
    assert abs(effects[1.0]) < 1 < 2 < effects[1.75]


def test_wrong_power_is_explained(epochs):
    con = wpli(epochs, (8, 13))
    for power, message in [
        (epochs[:30], "30 trials, but the container has 40"),
        (epochs[::-1], "events of power differ"),
        (epochs.copy().drop_channels("C3"), r"container's channels.*\['C3'\]"),
        (epochs.get_data(), "Pass Epochs"),
    ]:
        with pytest.raises(ValueError, match=message):
            compare_links(con, power=power)
    with pytest.raises(TypeError, match="power=epochs"):
        compare_links(con, power=True)
    with pytest.raises(ValueError, match="list of 2 Epochs"):
        compare_links([con, con], power=epochs)
    with pytest.raises(ValueError, match="for all or none"):
        compare_links([con, con], power=[epochs, None])
    with pytest.raises(ValueError, match="needs more than these 4 trials"):
        compare_links(wpli(epochs[:4], (8, 13)), [0, 1, 0, 1], power=epochs[:4])


def test_a_result_that_may_be_power_says_so(epochs):
    with pytest.warns(ConfoundWarning, match="counts zero lag"):
        table = compare_links(dfc.connectivity.gaussian_kernel(epochs), **QUICK)
    assert "zero lag" in table.attrs["caution"]
    with warnings.catch_warnings(action="error"):
        assert compare_links(wpli(epochs), **QUICK).attrs["caution"] == "Not adjusted for power"
    y = np.arange(400) % 2
    values, decibels = following_power(y, 0, coupling=1.5)
    with pytest.warns(ConfoundWarning, match="Power could explain most"):
        compare_links(container(values, y), power=decibels, **QUICK)


def test_classes_that_come_in_runs_are_warned_of(epochs):
    runs = np.arange(40) // 10
    con = wpli(epochs, (8, 13))
    with pytest.warns(ConfoundWarning, match="long stretches"):
        compare_links(con, runs % 2, **QUICK)
    epochs.metadata = pd.DataFrame({"Run": 2 * runs + epochs.events[:, 2]})
    with pytest.warns(ConfoundWarning, match="Pass groups='Run'"):
        compare_links(wpli(epochs, (8, 13)), **QUICK)
    with warnings.catch_warnings(action="error", category=ConfoundWarning):
        compare_links(wpli(epochs, (8, 13)), groups="Run", **QUICK)
        compare_links(con, **QUICK)


def test_a_flat_channel_has_no_significant_link_also_after_saving(epochs, tmp_path):
    epochs.apply_function(lambda x: 0 * x, "Cz")
    dfc.connectivity.gaussian_kernel(epochs).save(tmp_path / "con.nc")
    con = read_connectivity(tmp_path / "con.nc")
    for given, power in [(con, None), (con, epochs), ([con] * 6, None)]:
        with warnings.catch_warnings(action="ignore"), pytest.warns(DataWarning, match="'Cz'"):
            table = compare_links(given, power=power, **QUICK)
        of_flat = (table.source == "Cz") | (table.target == "Cz")
        assert (table.p_value[of_flat] == 1).all()
        assert (table.statistic[~of_flat] != 0).any()


def test_old_spellings_are_aliases(epochs):
    con, runs = wpli(epochs, (8, 13)), np.arange(40) // 20
    pd.testing.assert_frame_equal(
        compare_links(con, blocks=runs, **QUICK), compare_links(con, groups=runs, **QUICK)
    )
    with pytest.raises(TypeError, match="only groups"):
        compare_links(con, blocks=runs, groups=runs)
    few = epochs[:12].pick(["C3", "C4"])
    for name in ("dtf_test", "pdc_test", "transfer_entropy_test"):
        test = getattr(dfc.connectivity, name)
        with warnings.catch_warnings(action="ignore"):
            new, old = test(few, n_permutations=29), test(few, n_surrogates=29)
        assert_allclose(new.p_value.get_data(), old.p_values.get_data())
        with pytest.raises(TypeError, match="only n_permutations"):
            test(few, n_permutations=999, n_surrogates=29)


def test_a_band_is_its_centre_and_its_name(epochs):
    con = wpli(epochs, {"mu": (8, 13), "beta": (13, 30)})
    table = compare_links(con, **QUICK)
    mu = table[table.band_name == "mu"]
    for same in (
        table[table.band == "mu"],
        table[table.band != "beta"],
        table[np.isclose(table.band, 10.5)],
        table[table.band.isin([10.5])],
        table.query("band == 'mu'"),
        table.query("band < 13"),
        table.groupby("band").get_group(10.5),
    ):
        pd.testing.assert_frame_equal(same, mu)
    assert len(mu) == 15
    assert mu.iloc[0].band == "mu"
    assert set(table.band) == {10.5, 21.5}
    assert (pd.concat([table, mu]).round(2).sort_values("band").band[:30] == "mu").all()
    plain = table.assign(band=table.band.to_numpy())
    assert table.to_csv() == plain.to_csv()
    pd.testing.assert_series_equal(
        table.band.map("{:g} Hz".format), plain.band.map("{:g} Hz".format)
    )
    assert len(table.merge(plain, on=["source", "target", "band"])) == 30
    assert (dfc.connectivity.rank_links(wpli(epochs), separate=True).band == "alpha").sum() == 15
    assert_allclose(*(dfc.connectivity.as_matrix(con, band=band)[0] for band in ("beta", 20)))


@pytest.mark.parametrize("name", MEASURES)
def test_every_measure_ignores_each_classs_evoked_response(name):
    epochs = dfc.datasets.simulate_imagery(10, ch_names=["C3", "C4", "Pz"], tmax=1.5)
    left = epochs.events[:, 2] == epochs.event_id["left_hand"]
    waves = real_links.with_waves(epochs, ("C3", "C4"), left)
    measure = getattr(dfc.connectivity, name)
    assert not np.allclose(measure(waves).get_data(), measure(epochs).get_data(), atol=1e-3)
    induced = measure(waves, induced=left).get_data(), measure(epochs, induced=True).get_data()
    assert_allclose(*induced, atol=1e-4)


def test_removing_the_evoked_response_treats_unequal_classes_alike():
    y = labels(5, 40)
    data = np.random.default_rng(0).standard_normal((45, 2, 4000))
    evoked = np.random.default_rng(1).standard_normal((2, 2, 4000))
    rest, attrs = remove_evoked(as_trials(data + evoked[y], sfreq=100), y)
    assert attrs == {"n_trials_per_evoked": 5}
    assert_allclose(rest.data.var(axis=(1, 2)), 1, atol=0.06)
    own_share = np.mean(rest.data * data, axis=(1, 2))
    assert_allclose(own_share, np.sqrt(4 / 5), atol=0.05)
    with pytest.warns(SensitivityWarning, match="only 3 trials"):
        remove_evoked(rest, labels(3, 42))
    with pytest.raises(ValueError, match="1 has 2"):
        remove_evoked(rest, labels(43, 2))
    with pytest.raises(TypeError, match="induced must be"):
        remove_evoked(rest, "yes")


def test_one_artefact_is_not_copied_into_the_other_trials():
    data = np.random.default_rng(0).standard_normal((10, 2, 500))
    data[0] *= 100
    rest, _ = remove_evoked(as_trials(data, sfreq=100))
    assert rest.data[1:].std() < 1.1  # the plain mean would leave 10


def test_cue_locked_waves_in_a_real_recording_are_no_induced_link(shared_data):
    y = labels(22, 23)
    waves = real_links.with_waves(real_links.sustained(1), ("FC3", "CP4"), y == 0)
    assert compare_links(wpli(waves, (8, 13)), y, **QUICK).p_value.min() < 0.05
    assert compare_links(wpli(waves, (8, 13), induced=y), y, **QUICK).p_value.min() > 0.05


def test_a_louder_link_in_a_real_recording_is_dropped_and_a_true_one_kept(shared_data):
    epochs, pair, y = real_links.sustained(1), ("FC3", "CP4"), labels(22, 23)
    plant = partial(dfc.datasets.plant_link, epochs, *pair, band=(8, 30), dipoles=True)
    louder = plant(strength=np.where(y == 0, 1, 0.5), random_state=0)
    coupled = plant(strength=1, where=y == 0, keep_power=True, random_state=0)
    for planted, is_true in ((louder, False), (coupled, True)):
        con = wpli(planted, (8, 30))
        assert real_links.found(compare_links(con, y, **QUICK), pair)
        assert real_links.found(compare_links(con, y, power=planted, **QUICK), pair) == is_true


@pytest.mark.parametrize("correction", ["max", "fdr", "nbs"])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_the_adjustment_creates_no_link_where_only_the_gain_differs(correction, n_classes):
    y, alarms = np.arange(60) % n_classes, 0
    for seed in range(40):
        values, decibels = following_power(np.ones(60), seed)
        decibels[y == 0] += 1  # the links do not follow this, as they follow the sources
        table = compare_links(container(values, y), power=decibels, correction=correction, **QUICK)
        alarms += table.p_value.min() <= 0.05
    assert alarms <= 6  # 2 are expected


def test_a_container_with_numbered_channels_takes_the_epochs_in_order(epochs):
    named = wpli(epochs)
    values, numbers = named.get_data("dense")[..., 0], list("012345")
    tables = [
        compare_links(container(values, epochs.events[:, 2], names), power=epochs, **QUICK)
        for names in (numbers, epochs.ch_names)
    ]
    assert_allclose(tables[0].effect, tables[1].effect)


def test_a_band_name_that_the_table_lacks_is_warned_of(epochs):
    table = compare_links(wpli(epochs), **QUICK)
    beta = table[table.band > 13].copy()
    with pytest.warns(ArgumentWarning, match="No band is named 'mu'.*'alpha'"):
        assert not (beta.band == "mu").any()
    with warnings.catch_warnings(action="error"):
        assert not (beta.band == "alpha").any()
