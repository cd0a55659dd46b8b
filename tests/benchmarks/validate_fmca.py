"""FMCA on real recordings: planted coupling beside plain coherence, nulls, and the time map.

python -m tests.benchmarks.validate_fmca [detection eigenvalues people rest time]

All fits have default settings, and take two thirds of the trials; the test takes the rest.
"""

import itertools
import sys
import warnings

import mne
import numpy as np
from scipy.signal.windows import hann

import mne_deepfc as dfc
from tests.methods.fmca import carriers
from tests.real_data import DATA

PEOPLE = range(1, 7)
EFFECTS = [("coherent", 0.15), ("coherent", 0.03), ("power", 0.5), ("nonlinear", 0.5)]


def plain_coherence(epochs, n_permutations=199):
    """Return the p-value and the channel of the largest squared coherence from 13 to 30 Hz.

    It takes all trials, in Welch windows of 0.5 s, and is corrected for all pairs of channels by
    shuffling trials.
    """
    spectra = []
    for kind in ("eeg", "emg"):
        windows = np.lib.stride_tricks.sliding_window_view(epochs.get_data(kind), 80, axis=-1)
        windows = windows[:, :, ::40] - windows[:, :, ::40].mean(axis=-1, keepdims=True)
        z = np.fft.rfft(windows * hann(80))[..., 7:16].transpose(3, 0, 2, 1)
        spectra.append((z / np.linalg.norm(z, axis=(1, 2), keepdims=True)).astype(np.complex64))
    brain, muscles = spectra[0].reshape(9, -1, spectra[0].shape[-1]).conj().mT, spectra[1]
    rng = np.random.default_rng(0)
    orders = [np.arange(len(epochs))] + [
        rng.permutation(len(epochs)) for _ in range(n_permutations)
    ]
    maps = [(np.abs(brain @ muscles[:, o].reshape(9, -1, 4)) ** 2).mean(axis=0) for o in orders]
    peaks = np.max(maps, axis=(1, 2))
    return np.mean(peaks >= peaks[0]), epochs.ch_names[maps[0].max(axis=1).argmax()]


def fit_and_test(views, how="chronological", seed=0, **params):
    train, test = ([v[rows] for v in views] for rows in carriers.split(len(views[0]), how, seed))
    fmca = dfc.FMCA(random_state=seed, **params).fit(*train)
    return fmca, test, fmca.permutation_test(*test).pvalue


def peak(evoked):
    return evoked.get_peak(mode="abs") if evoked.data.any() else ("nothing", np.nan)


def detection():
    print("People of six with p <= 0.01 and the map's peak at C3 (with p <= 0.01 anywhere)")
    for (kind, strength), n_trials in itertools.product(EFFECTS, (100, 200)):
        rows = []
        for subject in PEOPLE:
            epochs = carriers.unrelated(subject, n_trials)
            epochs = dfc.datasets.plant_coupling(epochs, "C3", "emg1", kind=kind, strength=strength)
            fmca, test, pvalue = fit_and_test([epochs])
            channel = peak(fmca.channel_dependence(*test))[0]
            plain, plain_channel = plain_coherence(epochs)
            hits = [pvalue <= 0.01 and channel == "C3", pvalue <= 0.01]
            hits += [plain <= 0.01 and plain_channel == "C3", plain <= 0.01]
            rows.append([*hits, fmca.eigenvalues_[0]])
        counts, values = np.sum(rows, axis=0).astype(int), np.array(rows)[:, -1]
        print(
            f"  {kind} {strength}, {n_trials} trials: FMCA {counts[0]} ({counts[1]}), coherence "
            f"{counts[2]} ({counts[3]}); eigenvalues_[0] {values}",
            flush=True,
        )


def eigenvalues():
    print("C3's band power explains 0.74 of the EMG's; eigenvalues_[0] from 200 trials")
    for band in ((8, 13), (15, 25)):
        options = {"kind": "power", "strength": 0.74, "band": band}
        planted = (
            dfc.datasets.plant_coupling(carriers.unrelated(s), "C3", "emg1", **options)
            for s in PEOPLE
        )
        values = [dfc.FMCA(random_state=0).fit(each).eigenvalues_[0] for each in planted]
        print(f"  {band} Hz: {np.array(values)}", flush=True)


def report_null(name, cases, **params):
    for how in ("chronological", "random"):
        fits = (fit_and_test(views, how, seed, **params) for seed, views in enumerate(cases()))
        top, pvalues = np.transpose([(fmca.eigenvalues_[0], p) for fmca, _, p in fits])
        print(
            f"  {name}, {how}: p <= 0.05 in {(pvalues <= 0.05).sum()} of {len(top)}, p <= 0.01 in "
            f"{(pvalues <= 0.01).sum()}; eigenvalues_ above 0 in {(top > 0).sum()}, at most "
            f"{top.max():.2f}",
            flush=True,
        )


def people():
    def pairs():
        for first, second in itertools.combinations(range(1, 11), 2):
            x, y = (carriers.cued(subject).copy() for subject in (first, second))
            yield x.pick(slice(0, 64, 4)), y.pick(slice(2, 64, 8))

    print("Two unrelated people as the views: 16 and 8 unfiltered channels, 90 trials")
    report_null("default", pairs)


def rest():
    def recordings():
        for subject, seconds in itertools.product(range(1, 11), (0.25, 0.5, 1.0)):
            raw = carriers.rest_recording(subject)
            yield [carriers.consecutive(carriers.cut(raw.get_data(), int(500 * seconds)), raw.info)]

    print("EEG and EMG of one person at rest: 20 s of ten people, in trials of 0.25, 0.5 and 1 s")
    if (DATA / "eeg-emg").is_dir():
        report_null("default", recordings)
    else:
        print("  skipped: the folder eeg-emg is absent")


def time():
    print(f"Peak of the time map; the shared burst spans {carriers.SHARED_BURST} s at C3")
    for kind in ("burst", "power", "coherent"):
        peaks = {"swap": [], "layers": []}
        for subject in PEOPLE:
            epochs = carriers.two_bursts(carriers.unrelated(subject), kind, subject)
            fmca, test, _ = fit_and_test([epochs])
            for method, found in peaks.items():
                name, when = peak(fmca.temporal_dependence(*test, method=method))
                found.append(f"{name} {when:.2f}")
        for method, found in peaks.items():
            print(f"  {kind}, {method}: {', '.join(found)}", flush=True)


def main(names=()):
    mne.set_log_level("warning")
    np.set_printoptions(precision=2, suppress=True)
    warnings.filterwarnings("ignore", "Both views hold the same mains|The fit found no dep")
    for part in (detection, eigenvalues, people, rest, time):
        if not names or part.__name__ in names:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
