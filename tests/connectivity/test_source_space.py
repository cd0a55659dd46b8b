"""Label time courses, named as the manual shows, through an estimator, a measure and the circle."""

import mne
import numpy as np

import mne_deepfc as dfc


def test_regions_keep_their_names_from_mne_to_the_figure():
    rng = np.random.default_rng(0)
    labels = [
        mne.Label([2 * i, 2 * i + 1], hemi=side, name=f"{region}-{side}")
        for i, region in enumerate(["precentral", "cuneus"])
        for side in ("lh", "rh")
    ]
    data = 1e-9 * rng.standard_normal((30, 8, 256))
    data[::2, 4:6, 2:] += data[::2, 0:2, :-2]
    estimates = [mne.SourceEstimate(x, [np.arange(4)] * 2, 0, 1 / 128) for x in data]
    label_ts = mne.extract_label_time_course(estimates, labels, None, mode="mean")
    events = np.column_stack([np.arange(30), np.zeros(30, int), np.arange(30) % 2])

    info = mne.create_info([label.name for label in labels], 128, "misc")
    regions = mne.EpochsArray(np.array(label_ts), info, events, 0, {"linked": 0, "apart": 1})

    pair = ["precentral-lh", "precentral-rh"]
    model = dfc.make("kcs-fc").fit(regions[:20])
    assert model.score(regions[20:]) >= 0.9
    assert model.relevance().names == info.ch_names
    table = dfc.connectivity.compare_links(dfc.connectivity.plv(regions), n_permutations=99)
    assert table.loc[0, ["source", "target", "higher_in"]].tolist() == [*pair, "linked"]
    at = {t.get_text(): t.get_position() for t in dfc.viz.plot_circle(table).axes[0].texts}
    assert at[pair[0]][0] < 0 < at[pair[1]][0]
