"""The guide's pictures, from PhysioNet's EEG Motor Movement/Imagery dataset (ODC-By 1.0).

Each function repeats an example of the page that shows its picture. MNE downloads the recordings.
"""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import mne

import mne_deepfc as dfc

from .saving import save

EVENTS = {"T1": "left_hand", "T2": "right_hand"}
IMAGINED_FISTS = [4, 8, 12]  # PhysioNet's runs
SUBJECT = 7  # has clear motor rhythms, so the pictures show what an effect looks like


def files_of(subject: int) -> list[Path]:
    """Return the EDF files of a subject's three runs."""
    return mne.datasets.eegbci.load_data(subject, IMAGINED_FISTS, update_path=False)


def read_trials() -> mne.BaseEpochs:
    """Return the trials of the guide's examples."""
    epochs = dfc.recordings.read_epochs(files_of(SUBJECT), EVENTS, tmin=0.5, tmax=3.5)
    mne.datasets.eegbci.standardize(epochs)
    return epochs


def draw_coupling_or_power(epochs: mne.BaseEpochs) -> None:
    """Draw one test of links with and without the adjustment for power."""
    bands = {"mu": (8, 13), "beta": (13, 30)}
    con = dfc.connectivity.plv(epochs, bands, picks="sensorimotor", induced=True)
    tables = {
        "Plain test": dfc.connectivity.compare_links(con, random_state=0),
        "With power=": dfc.connectivity.compare_links(con, power=epochs, random_state=0),
    }
    save(dfc.viz.plot_links(tables, epochs.info, show=False), "guide/coupling-or-power")


def draw_links_by_class(epochs: mne.BaseEpochs) -> None:
    """Draw the strongest links of each class."""
    by_class = {
        name: dfc.connectivity.wpli(epochs[name], (8, 13), picks="sensorimotor")
        for name in epochs.event_id
    }
    label = "wPLI, 8-13 Hz"
    figure = dfc.viz.plot_links(by_class, epochs.info, top=15, cbar_label=label, show=False)
    save(figure, "guide/links-by-class")


def draw_timeline() -> None:
    """Fit a self-paced decoder on two runs, and draw its replay of the third."""
    *training, test = (mne.io.read_raw_edf(file, preload=True) for file in files_of(SUBJECT))
    classifier = dfc.make("kcs-fcnet", picks="sensorimotor", random_state=0)
    decoder = dfc.live.SelfPacedDecoder(classifier, false_per_minute=3).fit(training, EVENTS)
    save(dfc.live.plot_timeline(decoder, test, show=False), "guide/timeline")


def draw_subjects() -> None:
    """Benchmark a folder of ten people's files, and draw each one's scores."""
    with TemporaryDirectory() as parent:
        study = Path(parent) / "study"
        study.mkdir()
        for subject in range(1, 11):
            for file in files_of(subject):
                shutil.copy(file, study)
        dataset = dfc.datasets.RecordingsDataset(study, interval=(0.5, 3.5), events=EVENTS)
        results = dfc.benchmark(None, dataset)
    save(dfc.evaluation.plot_subjects(results, baseline="ts-lr", show=False), "guide/subjects")


def draw() -> None:
    """Draw all of the guide's pictures."""
    epochs = read_trials()
    draw_coupling_or_power(epochs)
    draw_links_by_class(epochs)
    draw_timeline()
    draw_subjects()
