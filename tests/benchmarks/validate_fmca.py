"""FMCA on real recordings: planted coupling beside plain coherence, nulls, confounds, the time map.

python -m tests.benchmarks.validate_fmca [detection eigenvalues people rest time]
python -m tests.benchmarks.validate_fmca [classes cues drift heartbeat false_heartbeats]

All fits have default settings, and take two thirds of the trials; the test takes the rest.
"""

import itertools
import sys
import warnings

import mne
import numpy as np
from scipy.signal.windows import hann

import mne_deepfc as dfc
from mne_deepfc.methods.fmca.heartbeat import shared_heart_rate
from mne_deepfc.methods.fmca.views import read_views
from mne_deepfc.trials import Preprocessor
from tests.methods.fmca import carriers
from tests.real_data import DATA, plain_epochs

PEOPLE = range(1, 7)
SIXTEEN = slice(0, 64, 4)  # of the 64 channels; C3 is among them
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
    return fmca, test, fmca.permutation_test(*test).p_value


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


def report_null(name, cases, splits=("chronological", "random"), **params):
    for how in splits:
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


def classes():
    print("Three classes evoke waves in 16 EEG and 4 EMG channels; 200 trials; people of six with")
    print("p <= 0.01 (and the map's peak at C3), and eigenvalues_[0]")
    for kind, strength in [("none", 0), ("coherent", 0.15), ("coherent", 0.03), ("power", 0.5)]:
        rows = {"within classes": [], "pooled": [], "no classes or responses": []}
        plain = 0
        for subject in PEOPLE:
            epochs = carriers.unrelated(subject, picks=SIXTEEN)
            if strength:
                options = {"kind": kind, "strength": strength}
                epochs = dfc.datasets.plant_coupling(epochs, "C3", "emg1", **options)
            evoked = carriers.evoked_by_class(carriers.with_classes(epochs, 3, subject))
            plain += plain_coherence(evoked)[0] <= 0.01
            for name, data in zip(rows, (evoked, evoked, epochs), strict=True):
                fmca, test, p = fit_and_test([data], within_classes=name != "pooled")
                at_c3 = p <= 0.01 and peak(fmca.channel_dependence(*test))[0] == "C3"
                rows[name].append([p <= 0.01, at_c3, fmca.eigenvalues_[0]])
        print(f"  coupling {kind} {strength}: plain coherence {plain}")
        for name, found in rows.items():
            significant, at_c3, values = np.transpose(found)
            print(f"    {name}: {significant.sum():.0f} ({at_c3.sum():.0f}) {values}", flush=True)


def cues():
    """Nothing is planted: the responses are those to PhysioNet's own left and right cues."""

    def pairs():
        recorded = {s: plain_epochs(s, carriers.RUNS, 0.0, 2.0) for s in range(1, 11)}
        for first, step in itertools.product(recorded, (1, 2)):
            x, y = recorded[first], recorded[(first + step - 1) % 10 + 1]
            # The k-th trial of each class meets the other person's k-th trial of that class.
            partners = np.full(len(x), -1)
            for code in (1, 2):
                own, other = (np.flatnonzero(each.events[:, 2] == code) for each in (x, y))
                partners[own[: len(other)]] = other[: len(own)]
            x = x[partners >= 0].pick(SIXTEEN)
            data = y.get_data()[partners[partners >= 0]]
            y = mne.EpochsArray(data, y.info, x.events, event_id=x.event_id)
            yield x, y.pick(SIXTEEN)  # with AF7 and AF8, which see the eyes turn to the cue

    print("Two people who saw the same left or right cue: 16 channels each, about 88 trials")
    report_null("within classes", pairs, ["random"])
    report_null("pooled", pairs, ["random"], within_classes=False)


def drift():
    """Blocks of one class span more time, so they remove less of the drift."""
    print("Unrelated people as in `people`, with meaningless classes")
    for n_classes in (3, 8):

        def pairs(n_classes=n_classes):
            for seed, subjects in enumerate(itertools.combinations(range(1, 11), 2)):
                x, y = (carriers.with_classes(carriers.cued(s), n_classes, seed) for s in subjects)
                yield x.pick(SIXTEEN), y.pick(slice(2, 64, 8))

        report_null(f"{n_classes} classes", pairs, ["random"])


def heart_rate(*inputs):
    """What FMCA's warning rests on."""
    return shared_heart_rate([Preprocessor().fit_transform(v) for v in read_views(*inputs)], None)


def heartbeat():
    print("A simulated heartbeat in 16 EEG and 4 EMG channels, its R peak in standard deviations;")
    print("200 trials; people of six with p <= 0.01, with the warning, and with p but no warning")
    for in_eeg, in_emg in [(0, 5), (0.25, 3), (0.5, 1), (1, 1), (1, 3), (3, 3)]:
        rows = []
        for subject in PEOPLE:
            epochs = carriers.unrelated(subject, picks=SIXTEEN)
            epochs = carriers.with_heartbeat(epochs, in_eeg, in_emg, subject)
            fmca, _, p = fit_and_test([epochs])
            warned = heart_rate(epochs[:133]) is not None
            rows.append([p <= 0.01, warned, p <= 0.01 and not warned, fmca.eigenvalues_[0]])
        counts, top = np.sum(rows, axis=0).astype(int)[:3], np.max(rows, axis=0)[3]
        print(f"  EEG {in_eeg}, EMG {in_emg}: {counts}; eigenvalues_ to {top:.2f}", flush=True)


def false_heartbeats():
    def report(name, cases):
        rates = {case: heart_rate(*inputs) for case, inputs in cases}
        warned = {case: round(rate) for case, rate in rates.items() if rate}
        print(f"  {name}: {len(warned)} of {len(rates)} {warned}", flush=True)

    print("Warnings of a heartbeat where none was planted, with their cases and rates")
    everyone = range(1, 11)
    nulls = {s: carriers.unrelated(s, picks=SIXTEEN) for s in everyone}
    report("EEG beside other people's EMG", ((s, [each]) for s, each in nulls.items()))
    for kind in ("coherent", "power"):
        options = {"kind": kind, "strength": 0.5}
        planted = {s: dfc.datasets.plant_coupling(nulls[s], "C3", "emg1", **options) for s in nulls}
        report(f"with {kind} coupling", ((s, [each]) for s, each in planted.items()))
    evoked = {s: carriers.evoked_by_class(carriers.with_classes(nulls[s], 3)) for s in nulls}
    report("with responses to unknown classes", ((s, [each]) for s, each in evoked.items()))

    left = {s: carriers.cued(s).copy().pick(SIXTEEN) for s in everyone}
    right = {s: carriers.cued(s).copy().pick(slice(2, 64, 8)) for s in everyone}
    pairs = itertools.combinations(everyone, 2)
    report("two people's EEG", (((a, b), [left[a], right[b]]) for a, b in pairs))
    # One head has one heart, so these can be true.
    report("two sets of one person's EEG", ((s, [left[s], right[s]]) for s in everyone))
    if (DATA / "eeg-emg").is_dir():
        raws = {s: carriers.rest_recording(s) for s in everyone}
        cut = {
            s: carriers.consecutive(carriers.cut(r.get_data(), 1000), r.info)
            for s, r in raws.items()
        }
        report("one person's EEG and EMG at rest", ((s, [each]) for s, each in cut.items()))


def main(names=()):
    mne.set_log_level("warning")
    np.set_printoptions(precision=2, suppress=True)
    warnings.filterwarnings("ignore", "Both views (hold|respond)|The fit found no dep")
    parts = (detection, eigenvalues, people, rest, time)
    for part in (*parts, classes, cues, drift, heartbeat, false_heartbeats):
        if not names or part.__name__ in names:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
