"""XDF, the format of Lab Streaming Layer recordings, as MNE's Raw."""

import logging
from pathlib import Path

import mne
import numpy as np

from ..trials.reading import same_rate
from ..utils import AssumptionWarning, DataWarning, warn

_BRAIN = ("eeg", "ecog", "seeg", "exg")
_TYPES = {
    **{kind: kind for kind in ("eeg", "ecog", "seeg", "eog", "emg", "ecg")},
    **dict.fromkeys(("exg", "signal", "data", ""), "eeg"),
    **dict.fromkeys(("marker", "markers", "trigger", "trg", "stim"), "stim"),
}
_VOLTS = {"v": 1.0, "volt": 1.0, "mv": 1e-3, "millivolt": 1e-3, "nv": 1e-9, "nanovolt": 1e-9}
_VOLTS |= dict.fromkeys(("uv", "μv", "microvolt"), 1e-6)


def _child(node: dict | None, *keys: str) -> list:
    """Return the elements at a path in a stream's XML header."""
    found = [node]
    for key in keys:
        found = (found[0].get(key) or []) if found and isinstance(found[0], dict) else []
    return found


def _text(node: dict | None, key: str) -> str:
    return str(next(iter(_child(node, key)), None) or "").strip()


def _holds_markers(stream: dict) -> bool:
    info = stream["info"]
    kind = _text(info, "type").casefold()
    irregular = not float(_text(info, "nominal_srate") or 0) and kind not in _BRAIN
    return irregular or _text(info, "channel_format") == "string" or _TYPES.get(kind) == "stim"


def read_xdf(path: Path) -> mne.io.BaseRaw:
    """Return the EEG stream of an XDF file, with its marker streams as annotations.

    Markers go to the sample with the nearest time stamp, and a gap in the stream is annotated as
    a boundary.
    """
    import pyxdf

    faults: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        faults.extend([record.getMessage()] * (record.levelno >= logging.ERROR))
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(keep)
    try:
        streams = [
            s
            for s in pyxdf.load_xdf(str(path), dejitter_timestamps=False)[0]
            if len(s["time_stamps"])
        ]
    finally:
        logger.removeFilter(keep)
    if faults:
        warn(f"{path} is damaged, and a part of it is lost: {faults[0]}", DataWarning)
    stream = _signal_stream([s for s in streams if not _holds_markers(s)], path)
    stamps, gaps, sfreq = _regular(stream["time_stamps"])
    raw = _as_raw(stream, sfreq, path)
    marks = [(gap + 0.5, "BAD boundary") for gap in gaps.tolist()]
    markers = [pair for s in streams if _holds_markers(s) for pair in _markers(s)]
    for time, name in markers:
        sample = round(np.interp(time, stamps, np.arange(len(stamps))))
        if abs(stamps[sample] - time) * sfreq <= 1.5:
            marks.append((sample, name))
    if lost := len(gaps) + len(markers) - len(marks):
        warn(
            f"{lost} of the {len(markers)} markers in {path} were sent while no signal was "
            "recorded, and are left out.",
            DataWarning,
        )
    onsets = [sample / raw.info["sfreq"] for sample, _ in marks]
    return raw.set_annotations(mne.Annotations(onsets, 0, [name for _, name in marks]))


def _signal_stream(streams: list[dict], path: Path) -> dict:
    """Return the stream of brain signals that has the most channels."""
    if not streams:
        raise ValueError("it has no stream of regularly sampled signals")
    streams = sorted(
        streams,
        key=lambda s: (_text(s["info"], "type").casefold() in _BRAIN, s["time_series"].shape[1]),
    )
    *others, chosen = [_text(stream["info"], "name") for stream in streams]
    if others:
        warn(f"Of {path}, the stream {chosen!r} is read, and not {others}.", AssumptionWarning)
    return streams[-1]


def _regular(stamps: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Return time stamps without their jitter, the last sample before each gap, and the rate.

    Late samples catch up, whereas after lost ones all stamps stay late. pyxdf would spread a gap
    of under a second over the whole recording, and so misplace the markers.
    """
    lag = max(1, min(len(stamps) // 20, 500))
    period = np.median(stamps[lag:] - stamps[:-lag]) / lag
    delay, reach = stamps - period * np.arange(len(stamps)), round(2 / period)
    least = max(0.05, 3 * period)
    gaps = [
        i
        for i in np.flatnonzero(np.diff(delay) > least).tolist()
        if delay[i + 1 : i + reach].min() - delay[max(i - reach, 0) : i + 1].min() > least
        and delay[i + 1 : i + reach].min() - delay[i] > least / 2
        and (i + reach < len(stamps) or delay[i + 1] - delay[i] > 1)
    ]
    pieces = np.split(stamps, np.array(gaps, dtype=int) + 1)
    counts = [np.arange(len(piece)) - (len(piece) - 1) / 2 for piece in pieces]
    moments = [(n @ (t - t.mean()), n @ n) for n, t in zip(counts, pieces, strict=True)]
    period = np.divide(*np.sum(moments, axis=0))
    smooth = [t.mean() + period * n for n, t in zip(counts, pieces, strict=True)]
    return np.concatenate(smooth), np.array(gaps, dtype=int), float(1 / period)


def _as_raw(stream: dict, sfreq: float, path: Path) -> mne.io.BaseRaw:
    info, data = stream["info"], np.array(stream["time_series"], dtype=float).T
    nominal = float(_text(info, "nominal_srate") or 0)
    if same_rate(sfreq, nominal):
        sfreq = nominal
    elif abs(sfreq - nominal) > 0.01 * sfreq:
        warn(
            f"{path} states {nominal:g} Hz, but its time stamps give {sfreq:.5g} Hz, which is "
            "used. If samples were lost, markers may be misplaced.",
            DataWarning,
        )
    described = _child(info, "desc", "channels", "channel")
    described = described if len(described) == len(data) else [None] * len(data)
    names = [_text(channel, "label") or f"Ch{i}" for i, channel in enumerate(described, 1)]
    usual = _text(info, "type").casefold()
    types = [_text(channel, "type").casefold() or usual for channel in described]
    types = [_TYPES.get(kind, "misc") for kind in types]
    electric = [i for i, kind in enumerate(types) if kind not in ("stim", "misc")]
    # LSL's convention is microvolts; no EEG in volts varies by 0.01.
    unstated = 1e-6 if electric and np.nanmedian(np.nanstd(data[electric], axis=1)) > 0.01 else 1.0
    for i in electric:
        data[i] *= _VOLTS.get(_text(described[i], "unit").casefold().removesuffix("s"), unstated)
    return mne.io.RawArray(data, mne.create_info(names, sfreq, types), verbose="error")


def _markers(stream: dict) -> list[tuple[float, str]]:
    """Return the time and name of each marker; the channels of one sample become its tags."""
    regular = float(_text(stream["info"], "nominal_srate") or 0) > 0
    found, before = [], ""
    for time, row in zip(stream["time_stamps"], stream["time_series"], strict=True):
        parts = [v.strip() if isinstance(v, str) else f"{v:.10g}" for v in row]
        name = "/".join(filter(None, parts))
        numeric = not isinstance(row[0], str)
        if name and not (regular and numeric and (name == before or not any(row))):
            found.append((float(time), name))
        before = name
    return found
