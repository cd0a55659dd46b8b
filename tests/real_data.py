"""The real recordings, for tests and benchmarks.

They are read from the folder MNE_DEEPFC_DATA, or else from ../shared/data. Without either,
benchmarks fetch them through MNE and MOABB, and tests skip.
"""

import os
import sys
from pathlib import Path

import mne
import numpy as np

_GIVEN = os.environ.get("MNE_DEEPFC_DATA")
DATA = Path(_GIVEN or Path(__file__).resolve().parents[2] / "shared" / "data").expanduser()
if _GIVEN and not DATA.is_dir():
    raise FileNotFoundError(f"MNE_DEEPFC_DATA names {DATA}, which is no folder. Create it first.")
RUNS = {"imagined": (4, 8, 12), "executed": (3, 7, 11)}


def edf_path(subject, run):
    """The path of a PhysioNet run, which MNE downloads unless it is there."""
    folder = str(DATA) if DATA.is_dir() else None
    name = f"MNE-eegbci-data/files/eegmmidb/1.0.0/S{subject:03d}/S{subject:03d}R{run:02d}.edf"
    if (DATA / name).exists():
        return DATA / name
    return Path(mne.datasets.eegbci.load_data(subject, run, path=folder, update_path=False)[0])


def plain_epochs(subject, runs=RUNS["imagined"], tmin=0.0, tmax=3.0):
    """Left and right hand as plain MNE reads them: unfiltered, with names such as "Fc5."."""
    raws = [mne.io.read_raw_edf(edf_path(subject, run), verbose="error") for run in runs]
    raw = mne.concatenate_raws(raws, verbose="error")
    events, _ = mne.events_from_annotations(raw, {"T1": 1, "T2": 2}, verbose="error")
    event_id = {"left_hand": 1, "right_hand": 2}
    return mne.Epochs(raw, events, event_id, tmin, tmax, None, preload=True, verbose="error")


def reference_epochs(subject, runs="imagined"):
    """MOABB's LeftRightImagery epochs, kept in the folder MNE_DEEPFC_EPOCHS_CACHE if it is set."""
    cache = os.environ.get("MNE_DEEPFC_EPOCHS_CACHE")
    path = cache and Path(cache) / f"{runs}-{subject}-epo.fif"
    if path and path.exists():
        return mne.read_epochs(path, verbose="error")
    if DATA.is_dir():
        os.environ.update(MNE_DATASETS_EEGBCI_PATH=str(DATA), MOABB_DOWNLOAD_PROVIDER="upstream")
    from moabb.datasets import PhysionetMI
    from moabb.paradigms import LeftRightImagery

    dataset = PhysionetMI(imagined=runs == "imagined", executed=runs == "executed")
    dataset.feet_runs = []
    with mne.use_log_level("error"):
        epochs, y, metadata = LeftRightImagery().get_data(dataset, [subject], return_epochs=True)
        epochs.events[:, 2] = np.where(y == "left_hand", 1, 2)
        epochs.event_id = {"left_hand": 1, "right_hand": 2}
        epochs.metadata = metadata
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_name(f"{os.getpid()}-{path.name}")
            epochs.save(draft, fmt="double")
            draft.replace(path)
    return epochs


# MOABB's dataset, subjects, paradigm with its arguments, and first session number for each folder.
_ON_MOABB = {
    "graz-2b": (
        "BNCI2014_004",
        (1, 2, 5, 8),
        "LeftRightImagery",
        {"fmin": 4, "fmax": 40, "tmax": 4},
        1,
    ),
    "ssvep": ("Kalunga2016", range(1, 7), "SSVEP", {"n_classes": 4, "tmin": -2, "tmax": 3}, 0),
    "p300": ("BNCI2014_009", (1, 2), "P300", {}, 1),
}


def people(name):
    """Yield each person's Epochs, with metadata["session"], from the FIF files of DATA / name.

    Without them, MOABB's nearest dataset is fetched, on which the scores differ.
    """
    if paths := sorted((DATA / name).glob("*-epo.fif")):
        yield from (mne.read_epochs(path, verbose="error") for path in paths)
        return
    from moabb import datasets, paradigms

    code, subjects, paradigm, arguments, first = _ON_MOABB[name]
    print(f"There are no Epochs files for {name}, so MOABB's {code} is used.", file=sys.stderr)
    if DATA.is_dir():
        os.environ.setdefault("MNE_DATA", str(DATA))
    for subject in subjects:
        epochs, y, table = getattr(paradigms, paradigm)(**arguments).get_data(
            getattr(datasets, code)(), [subject], return_epochs=True
        )
        names, epochs.events[:, 2] = np.unique(y, return_inverse=True)
        epochs.event_id = {str(name): code for code, name in enumerate(names)}
        # Kalunga2016 calls its sessions runs.
        sessions = table["session" if table["session"].nunique() > 1 else "run"]
        epochs.metadata = table.assign(session=first + sessions.factorize()[0])
        yield epochs.shift_time(0, relative=False)
