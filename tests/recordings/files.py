"""Small recordings whose right reading is known, and ways to write them."""

import struct
import warnings

import mne
import numpy as np
from hypothesis import HealthCheck, settings

NAMES = ["Fp1", "C3", "Cz", "C4"]
SFREQ = 100.0
ONSETS = [1.0, 5.25, 9.5, 13.75, 18.0, 22.25]
CLASSES = ["left", "right"] * 3
AT = np.round(np.array(ONSETS) * SFREQ).astype(int)
STAMPS = 5000 + np.arange(2700) / SFREQ

SEEDED = settings(
    max_examples=40,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)


def noise(names=NAMES, types="eeg", sfreq=SFREQ, classes=CLASSES, seed=0, extra=None):
    """Return 27 s of noise with ``classes`` at ``ONSETS``, and ``extra`` channels typed EEG."""
    data = 1e-5 * np.random.default_rng(seed).standard_normal((len(names), round(27 * sfreq)))
    data, names = np.vstack([data, *(extra or {}).values()]), [*names, *(extra or {})]
    raw = mne.io.RawArray(data, mne.create_info(names, sfreq, types), verbose="error")
    return raw.set_annotations(mne.Annotations(ONSETS[: len(classes)], 0, classes))


def codes(values=(1, 2) * 3, length=10):
    """Return a channel with a pulse at each of ``ONSETS``."""
    line = np.zeros(round(27 * SFREQ))
    for onset, value in zip(ONSETS, values, strict=True):
        line[round(onset * SFREQ) :][:length] = value
    return line


def trials(raw, tmin=0.0, tmax=2.0, **more):
    events, ids = mne.events_from_annotations(raw, regexp=None, verbose="error")
    options = {"baseline": None, "preload": True, "reject_by_annotation": False}
    return mne.Epochs(raw, events, ids, tmin, tmax, verbose="error", **options, **more)


def saved(recording, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    recording.save(path, overwrite=True, verbose="error")
    return path


def table(*rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in rows)


EVENTS = table(("onset", "duration", "trial_type"), *zip(ONSETS, [0] * 6, CLASSES, strict=True))
CHANNELS = table(
    ("name", "type", "units", "status"),
    ("Fp1", "EOG", "µV", "good"),
    ("C3", "EEG", "µV", "good"),
    ("Cz", "EEG", "µV", "bad"),
    ("C4", "EEG", "µV", "good"),
)


def bids_run(root, raw=None, entities="sub-01_task-mi", suffix="eeg", **sidecars):
    """Write a recording, and sidecars from text or bytes; None leaves one out."""
    folders = [part for part in entities.split("_") if part.startswith(("sub-", "ses-"))]
    path = root.joinpath(*folders, suffix, f"{entities}_{suffix}.fif")
    saved(noise(classes=[]) if raw is None else raw, path)
    for name, content in {"events": EVENTS, **sidecars}.items():
        if content is not None:
            content = content if isinstance(content, bytes) else content.encode()
            path.with_name(f"{entities}_{name}.tsv").write_bytes(content)
    return path


def labels(epochs):
    names = {code: name for name, code in epochs.event_id.items()}
    return [names[code] for code in epochs.events[:, 2]]


def quietly(function, *args, **kwargs):
    """Call ``function``, and fail if it warns."""
    with warnings.catch_warnings(action="error", category=UserWarning):
        return function(*args, **kwargs)


def amplifier(stamps=STAMPS, kept=slice(None), rows=None):
    """Return the XDF stream of ``noise()``, in microvolts."""
    channels = "".join(f"<channel><label>{n}</label><unit>uV</unit></channel>" for n in NAMES)
    rows = 1e6 * noise().get_data().T if rows is None else rows
    return "amplifier", "EEG", 100, f"<channels>{channels}</channels>", stamps[kept], rows[kept]


def cues(stamps=STAMPS[AT], rows=None):
    """Return the XDF stream of ``CLASSES``."""
    return "cues", "Markers", 0, "", stamps, rows or [[name] for name in CLASSES[: len(stamps)]]


def write_xdf(path, *streams):
    """Write streams, each as (name, type, rate, channels' XML, time stamps, rows)."""

    def chunk(tag, content):
        return b"\x04" + struct.pack("<IH", len(content) + 2, tag) + content

    content = b"XDF:" + chunk(1, b"<?xml version='1.0'?><info><version>1.0</version></info>")
    for number, (name, kind, rate, channels, stamps, rows) in enumerate(streams, 1):
        text = isinstance(rows[0][0], str)
        header = (
            f"<?xml version='1.0'?><info><name>{name}</name><type>{kind}</type><channel_count>"
            f"{len(rows[0])}</channel_count><nominal_srate>{rate}</nominal_srate><channel_format>"
            f"{'string' if text else 'double64'}</channel_format><desc>{channels}</desc></info>"
        )
        samples = b"\x04" + struct.pack("<I", len(rows))
        for stamp, row in zip(stamps, rows, strict=True):
            samples += b"\x08" + struct.pack("<d", stamp)
            if text:
                samples += b"".join(b"\x01" + bytes([len(v.encode())]) + v.encode() for v in row)
            else:
                samples += np.asarray(row, "<f8").tobytes()
        own = struct.pack("<I", number)
        content += chunk(2, own + header.encode()) + chunk(3, own + samples)
        content += chunk(4, own + struct.pack("<dd", stamps[0], 0.0))
    path.write_bytes(content)
    return path
