"""Positions, channel selection and voxels."""

from dataclasses import replace

import mne
import numpy as np
import pytest

from mne_deepfc.methods.eros.recording import AC, PHASE, SkippedStepWarning
from mne_deepfc.methods.eros.selection import select_channels, set_positions
from mne_deepfc.methods.eros.voxels import (
    GRID,
    VoxelGrid,
    path_weights,
    project_to_voxels,
    voxel_quality,
)
from tests.methods.eros.measures import raw_of


def montage_of(**places):
    return mne.channels.make_dig_montage(places, coord_frame="head")


def test_each_rule_rejects_its_pair():
    # The pairs: good, near, far, noisy, dark. All sit on the phase wrap, and 0.138 rad is 200 ps.
    distances, noise = [0.02, 0.019, 0.071, 0.03, 0.03], np.array([0.13, 0.1, 0.1, 0.15, 0.1])
    phase = np.outer(noise, np.resize([-1, 1], 100)) % (2 * np.pi)
    light = np.outer([101, 500, 500, 500, 99], np.ones(100))
    names = [f"S{i}_D1 {kind}" for kind in ("Ph", "AC") for i in range(1, 6)]
    raw = raw_of(np.vstack([phase, light]), [PHASE] * 5 + [AC] * 5, names)
    sources = {f"S{i + 1}": (d, 0, 0.1) for i, d in enumerate(distances)}
    raw = set_positions(raw, montage_of(D1=(0, 0, 0.1), **sources))

    def rejected(**rules):
        bads = select_channels(raw, **rules).info["bads"]
        assert len(bads) == 2 * len({name[1] for name in bads})
        return "".join(sorted({name[1] for name in bads}))

    assert rejected() == "2345"
    assert rejected(distance=None) == "45"
    assert rejected(max_phase_std=None) == rejected(modulation_frequency=300e6) == "235"
    assert rejected(min_ac=None) == "234"
    assert not raw.info["bads"]
    with pytest.raises(ValueError, match="5 fail min_ac=1000"):
        select_channels(raw, min_ac=1000)
    with pytest.raises(ValueError, match="in metres"):
        select_channels(raw, distance=(2, 7))


def test_montages_reach_head_coordinates_as_in_mne():
    raw = raw_of(np.ones((2, 9)), ["hbo", "hbr"], ["S2_D1 hbo", "S2_D1 hbr"])
    ours = set_positions(raw, "artinis-octamon").info["chs"][0]["loc"][:9]
    theirs = raw.copy().set_montage("artinis-octamon").info["chs"][0]["loc"][:9]
    np.testing.assert_allclose(ours, theirs, atol=1e-7)
    with pytest.raises(ValueError, match=r"lacks \['S2'\]"):
        set_positions(raw, montage_of(D1=(0, 0, 0.1)))
    with pytest.raises(ValueError, match="in metres"):
        set_positions(raw, montage_of(D1=(0, 0, 100), S2=(30, 0, 100)))
    with pytest.raises(ValueError, match="does not name its optodes"):
        set_positions(raw_of(np.ones(9), PHASE, ["light"]), "artinis-octamon")
    with pytest.raises(TypeError, match="make_dig_montage"):
        set_positions(raw, {"S2": (0, 0, 0)})


def test_weights_follow_the_arch():
    ends = np.array([[[0.05, -0.01, 0.11], [0.05, 0.03, 0.11]]])
    weights = path_weights(ends)[:, 0]
    # The arch sinks 13 mm towards the centre of the head, which moves its middle 8 mm inwards.
    np.testing.assert_allclose(GRID.positions[weights.argmax()], [0.04, 0.01])
    assert GRID.names[weights.argmax()] == "R4-4"
    assert weights.max() == pytest.approx(np.exp(-0.5 * (2.3**2 + 1.5**2) / 49), abs=0.02)
    assert not weights[np.abs(GRID.positions - [0.04, 0.01]).max(axis=1) > 0.025].any()
    np.testing.assert_allclose(path_weights(ends[:, ::-1])[:, 0], weights)
    mirrored = path_weights(ends * [-1, 1, 1]).reshape(2, 7, 6)[::-1, :, ::-1]
    np.testing.assert_allclose(mirrored.ravel(), weights)


@pytest.fixture
def crossing():
    """Two pairs that cross over the right hemisphere, reading 1 and 3, and a bad one."""
    names = ["S1_D1 Ph", "S2_D2 Ph", "S1_D2 Ph", "S1_D1 AC"]
    raw = raw_of(np.outer([1, 3, 99, 7], np.ones(200)), [PHASE] * 3 + [AC], names, first_samp=50)
    raw.info["bads"] = ["S1_D2 Ph"]
    raw.set_annotations(mne.Annotations([2.0], 0, "left"))
    places = {"S1": (50, -10), "D1": (50, 30), "S2": (30, 10), "D2": (70, 10)}
    return set_positions(
        raw, montage_of(**{k: (x / 1e3, y / 1e3, 0.11) for k, (x, y) in places.items()})
    )


@pytest.mark.parametrize("date", [None, 1e9])
def test_voxels_are_weighted_means_and_empty_ones_zero(crossing, date):
    voxels = project_to_voxels(crossing.set_meas_date(date))
    phase, light = voxels.get_data()[:, 0].reshape(2, 84)
    weights = path_weights(np.array([ch["loc"][3:9].reshape(2, 3) for ch in crossing.info["chs"]]))
    viable = weights[:, :2].any(axis=1)
    np.testing.assert_allclose(
        phase[viable], weights[viable, :2] @ [1, 3] / weights[viable, :2].sum(1)
    )
    assert not phase[~viable].any()
    np.testing.assert_allclose(light, 7 * (weights[:, 0] > 0))
    events = mne.events_from_annotations(crossing)[0]
    np.testing.assert_array_equal(mne.events_from_annotations(voxels)[0], events)
    first, second = (mne.Epochs(raw, events, baseline=None) for raw in (crossing, voxels))
    np.testing.assert_allclose(project_to_voxels(first).get_data(), second.get_data())

    quality = voxel_quality(crossing)
    assert quality["viable_voxels"].to_dict() == {
        "left": 0,
        "right": viable.sum(),
        "both": viable.sum(),
    }
    depth = np.count_nonzero(weights[:, :2]) / viable.sum()
    assert 1 < depth < 2
    assert quality["channels_per_voxel"].tolist() == pytest.approx([0, depth, depth])


def test_other_grids_and_missing_positions(crossing):
    assert len(project_to_voxels(crossing, VoxelGrid((7, 7), centre=(0.04, 0))).ch_names) == 2 * 98
    with pytest.raises(ValueError, match="No channel crosses"):
        project_to_voxels(crossing, VoxelGrid(centre=(0.04, -0.09)))
    with pytest.raises(TypeError, match="must be a VoxelGrid"):
        project_to_voxels(crossing, (6, 7))
    for bad in ({"shape": (6.5, 7)}, {"size": 10}, {"centre": (0.01, 0)}):
        with pytest.raises(ValueError, match=r"must be|overlap"):
            VoxelGrid(**bad)
    crossing.info["chs"][1]["loc"][:] = np.nan
    with pytest.warns(SkippedStepWarning, match="1 channels .* no positions"):
        assert set(project_to_voxels(crossing).get_data(PHASE).round(9).flat) == {0, 1}
    bare = raw_of(np.ones((2, 9)), PHASE)
    with pytest.warns(SkippedStepWarning, match="used as they are"):
        assert project_to_voxels(bare).ch_names == bare.ch_names
    with pytest.raises(ValueError, match="set_positions"):
        voxel_quality(bare)


@pytest.fixture
def frontal():
    """The neighbouring optodes of a commercial forehead probe."""
    montage = mne.channels.make_standard_montage("artinis-brite23")
    at = montage.get_positions()["ch_pos"]
    pairs = [(s, d) for s in at for d in at if (s[0], d[0]) == ("S", "D")]
    names = [f"{s}_{d} Ph" for s, d in pairs if np.linalg.norm(at[s] - at[d]) < 0.04]
    data = np.random.default_rng(0).standard_normal((len(names), 200))
    return set_positions(raw_of(data, [PHASE] * len(names), names), montage)


def test_the_grid_follows_a_frontal_probe(frontal):
    count = len(frontal.ch_names)
    with (
        pytest.warns(UserWarning, match="follows the probe"),
        mne.utils.catch_logging("info") as log,
    ):
        voxels = project_to_voxels(frontal)
    assert f"{count} of {count} channels reach a voxel" in log.getvalue()
    assert voxels.get_data().any(axis=1).all()
    assert np.linalg.matrix_rank(voxels.get_data()) == count
    grid = VoxelGrid.covering(frontal)
    assert 45 < grid.tilt < 100
    assert len(project_to_voxels(frontal, grid).ch_names) == len(grid.names)


def test_a_grid_that_loses_most_channels_warns(frontal):
    small = replace(VoxelGrid.covering(frontal), shape=(1, 1))
    with pytest.warns(UserWarning, match=r"lost: only \d of \d+ channels .* of 2 voxels"):
        project_to_voxels(frontal, small)
