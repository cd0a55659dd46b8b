"""Every container is oriented or refused, and signed values do not cancel."""

import mne
import mne_connectivity as mc
import numpy as np
import pytest

from mne_deepfc.connectivity import as_matrix, rank_links, to_container

pytestmark = pytest.mark.filterwarnings("ignore:There were no Annotations")

BAND = {"fmin": 8, "fmax": 22}
PAIRS = np.nonzero(~np.eye(4, dtype=bool))
SINGLES = tuple(ends[:, None] for ends in PAIRS)
FREQS = np.arange(10.0, 21, 2)


def lagged(source, target):
    data = np.random.default_rng(0).standard_normal((15, 4, 200))
    data[:, target, 1:] += data[:, source, :-1]
    return mne.EpochsArray(data, mne.create_info(4, 100.0, "eeg"))


def over_trials(method, **options):
    return lambda x: mc.spectral_connectivity_epochs(x, method=method, **BAND, **options)


def over_time(method, **options):
    return lambda x: mc.spectral_connectivity_time(x[:5], FREQS, method, n_cycles=3, **options)


DIRECTED = {
    "var": lambda x: mc.vector_auto_regression(x, model="avg-epochs"),
    "var of three lags": lambda x: mc.vector_auto_regression(x, lags=3, model="avg-epochs"),
    "var per trial": mc.vector_auto_regression,
    "var of two lags per trial": lambda x: mc.vector_auto_regression(x, lags=2),
    "dpli": over_trials("dpli"),
    "dpli of given pairs": over_trials("dpli", indices=([0, 1, 2], [1, 3, 3])),
    "imcoh": over_trials("imcoh"),
    "imcoh of both directions": over_trials("imcoh", indices=PAIRS),
    "imcoh per trial": over_time("imcoh"),
    "psi": lambda x: mc.phase_slope_index(x, **BAND),
    "psi per trial": lambda x: mc.phase_slope_index_time(x[:5], FREQS, n_cycles=3, **BAND),
    "gc": over_trials("gc", indices=SINGLES, gc_n_lags=5),
}


@pytest.mark.parametrize("name", DIRECTED)
@pytest.mark.parametrize(("source", "target"), [(1, 3), (3, 1)])
def test_the_first_link_runs_from_the_channel_that_leads(name, source, target):
    table = rank_links(DIRECTED[name](lagged(source, target)))
    assert table.loc[0, ["source", "target"]].tolist() == [str(source), str(target)]
    assert table.value[0] > 1.5 * abs(table.value[1])


@pytest.mark.parametrize(
    "measure",
    [
        over_trials("wpli"),
        over_trials("coh", indices=([3, 0], [1, 2])),
        over_time("plv"),
        mc.envelope_correlation,
        lambda x: mc.wsmi(x[:3], 3, 1, weighted=False),
    ],
)
def test_undirected_measures_are_mirrored_and_listed_once(measure):
    con = measure(lagged(1, 3))
    matrix, _ = as_matrix(con)
    np.testing.assert_array_equal(matrix, matrix.T)
    assert len(rank_links(con)) == np.count_nonzero(np.triu(matrix, 1)) > 0


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        (over_trials("cohy"), "is complex"),
        (over_trials("gc_tr", indices=([[0]], [[1]]), gc_n_lags=3), "against the flow"),
        (over_trials("gc", indices=([[0, 1]], [[2]]), gc_n_lags=3), "sets of channels"),
        *((over_trials(name), "sets of channels") for name in ("mic", "mim", "cacoh")),
    ],
)
def test_what_is_no_link_between_two_channels_is_refused(measure, message):
    with pytest.raises(ValueError, match=message):
        as_matrix(measure(lagged(1, 3)))


def test_the_zeros_of_a_bad_channel_are_not_a_perfect_lag():
    epochs = lagged(1, 3)
    epochs.info["bads"] = ["2"]
    with pytest.warns(UserWarning, match="bad channel"):
        table = rank_links(over_trials("dpli")(epochs))
    assert "2" not in {*table.source, *table.target}
    perfect = mc.Connectivity(np.zeros(4), 2, indices=None, method="dpli")
    assert rank_links(perfect).to_numpy().tolist() == [["0", "1", 0.5]]


def test_a_rise_in_one_window_does_not_cancel_a_fall_in_another():
    values = np.zeros((3, 3, 1, 2))
    values[0, 1], values[0, 2] = [2, -4], [1, 2]
    con = to_container(values + values.swapaxes(0, 1), "abc", "pattern", freqs=[9], times=[0, 1])
    assert rank_links(con).to_numpy().tolist() == [["a", "b", -3], ["a", "c", 1.5]]
    apart = rank_links(con, 2, separate=True)
    assert list(apart) == ["source", "target", "band", "time", "value"]
    assert apart.to_numpy().tolist() == [["a", "b", 9, 1, -4], ["a", "b", 9, 0, 2]]
    assert as_matrix(con, time=0.2)[0][0, 1] == 2
    con.attrs["summary"] = "peak"
    assert rank_links(con).value.tolist() == as_matrix(con)[0][0, 1:].tolist() == [-4, 2]
    with pytest.raises(ValueError, match="one number"):
        as_matrix(con, band=(8, 13))
    with pytest.raises(ValueError, match="no band axis"):
        as_matrix(np.eye(3), band=10)
