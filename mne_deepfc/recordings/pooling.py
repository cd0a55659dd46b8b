"""Make the runs and sessions of one person fit to be pooled."""

from collections import Counter
from collections.abc import Iterable, Mapping

import mne
import numpy as np
import pandas as pd

from ..trials import DATA_TYPES, plain_name
from ..trials.channels import brief
from ..trials.reading import same_rate
from ..utils import DataWarning, internals, warn
from .channel_types import Recording, announce, other_signals, set_kinds


def reconcile(recordings: Mapping[str, Recording], source: str = "the recordings") -> None:
    """Give recordings the same channels, types, bad channels and rate, in place.

    Channels that are no brain signal are retyped as by :func:`retype_channels`. A channel that is
    bad, missing or of another type in one recording is so in all, with a warning. Rates within 0.1%
    count as that of the first recording; others are left as they are.

    Parameters
    ----------
    recordings : mapping of str to mne.io.Raw | mne.Epochs
        By their names in messages. Epochs must be loaded.
    source : str, default "the recordings"
        The name of them all in warnings.

    Examples
    --------
    >>> import warnings
    >>> import mne_deepfc as dfc
    >>> days = {day: dfc.datasets.simulate_imagery(4) for day in ("Monday", "Friday")}
    >>> days["Friday"].info["bads"] = ["Cz"]
    >>> with warnings.catch_warnings(action="ignore"):
    ...     reconcile(days)
    >>> days["Monday"].info["bads"]
    ['Cz']
    """
    parts = list(recordings.values())
    if not parts:
        return
    for part in parts[1:]:
        _spell_alike(part, parts[0])
    kinds = {name: kind for part in parts for name, kind in other_signals(part).items()}
    announce(kinds, source)
    for part in parts:
        set_kinds(part, kinds)
    _share_types(parts)
    _share_channels(recordings, source)
    _share_bads(recordings)
    for part in parts[1:]:
        if same_rate(part.info["sfreq"], parts[0].info["sfreq"]):
            relabel_rate(part, parts[0].info["sfreq"])
    _share_sensor_space(parts, source)


def _spell_alike(part: Recording, model: Recording) -> None:
    """Rename the channels that ``model`` spells in another way."""
    counts = Counter(map(plain_name, [*model.ch_names, *part.ch_names]))
    lacking = {plain_name(name): name for name in model.ch_names if name not in part.ch_names}
    own = {name: plain_name(name) for name in part.ch_names if name not in model.ch_names}
    if renames := {n: lacking[p] for n, p in own.items() if p in lacking and counts[p] == 2}:
        part.rename_channels(renames, verbose="error")


def _types(part: Recording) -> dict[str, str]:
    return dict(zip(part.ch_names, part.get_channel_types(), strict=True))


def _share_types(parts: list[Recording]) -> None:
    """Let any other type win over EEG, which is what formats assume when they know none."""
    known = {name: kind for part in parts for name, kind in _types(part).items() if kind != "eeg"}
    for part in parts:
        own = [name for name, kind in _types(part).items() if kind == "eeg" and name in known]
        set_kinds(part, {n: "marker" if known[n] == "stim" else known[n] for n in own})


def _share_channels(recordings: Mapping[str, Recording], source: str) -> None:
    parts = list(recordings.values())
    types = {name: kind for part in parts for name, kind in _types(part).items()}
    common = [name for name in types if all(name in part.ch_names for part in parts)]
    signals = [name for name in types if types[name] in DATA_TYPES]
    if lost := [name for name in signals if name not in common]:
        poorest = max(recordings, key=lambda at: len(set(lost) - set(recordings[at].ch_names)))
        if 2 * len(lost) > len(signals):
            lacking = [name for name in lost if name not in recordings[poorest].ch_names]
            raise ValueError(
                f"{poorest} lacks the channels {brief(lacking)} of the other recordings. Give "
                "recordings from one cap, or rename their channels alike."
            )
        warn(
            f"Channels {brief(lost)} are missing from some of {source}, such as {poorest}, and are "
            "left out of all.",
            DataWarning,
        )
    for part in parts:
        # A stimulus channel holds its own recording's events.
        own = [n for n, kind in _types(part).items() if kind == "stim" and n not in common]
        if part.ch_names != common + own:
            part.reorder_channels(common + own)


def _share_bads(recordings: Mapping[str, Recording]) -> None:
    marked = {name: at for at, part in recordings.items() for name in part.info["bads"]}
    parts = list(recordings.values())
    if some := [n for n in marked if any(n not in part.info["bads"] for part in parts)]:
        warn(
            f"Channels {brief(some)} are bad in some recordings, such as {marked[some[0]]}, and "
            "count as bad in the others too. To keep them, repair them with interpolate_bads().",
            DataWarning,
        )
    for part in parts:
        part.info["bads"] = [name for name in marked if name in part.ch_names]


def _share_sensor_space(parts: list[Recording], source: str) -> None:
    """Remove what MNE refuses to join and no method reads: projectors and head positions."""
    first = parts[0].info
    for key, blank in (("projs", []), ("dev_head_t", first["dev_head_t"])):
        if not any(mne.utils.object_diff(part.info[key], first[key]) for part in parts[1:]):
            continue
        if key == "dev_head_t" and len(mne.pick_types(first, meg=True)):
            warn(
                f"The head lies differently in {source}, which are pooled sensor by sensor. To "
                "realign them, use mne.preprocessing.maxwell_filter.",
                DataWarning,
            )
        for part in parts:
            internals.set_info(part.info, **{key: blank})


def borrowed(epochs: mne.BaseEpochs, rows: np.ndarray | None = None) -> mne.BaseEpochs:
    """Return a loaded copy of the ascending ``rows``; if consecutive, they share their samples."""
    if not epochs.preload:
        with mne.use_log_level("error"):
            epochs = epochs.copy().load_data()
    return internals.copy_sharing_data(epochs, rows)


def relabel_rate(recording: Recording, sfreq: float) -> None:
    """Let the same samples count as taken at ``sfreq`` Hz; events stay on their samples."""
    stretch = recording.info["sfreq"] / sfreq
    if stretch == 1:
        return
    lowpass = min(recording.info["lowpass"], sfreq / 2)
    internals.set_info(recording.info, sfreq=float(sfreq), lowpass=lowpass)
    if isinstance(recording, mne.BaseEpochs):
        first = round(recording.tmin * sfreq * stretch)
        internals.set_times(recording, (first + np.arange(len(recording.times))) / sfreq)
        internals.set_event_rate(recording, internals.event_rate(recording) / stretch)
    else:
        recording.annotations.onset *= stretch
        recording.annotations.duration *= stretch


def to_rate(recording: Recording, sfreq: float) -> Recording:
    """Bring a recording to ``sfreq`` Hz in place, resampling only if it is over 0.1% away."""
    if not 0 < sfreq < np.inf:
        raise ValueError(f"resample= must be a rate in Hz above 0, not {sfreq!r}.")
    if same_rate(recording.info["sfreq"], sfreq):
        relabel_rate(recording, sfreq)
        return recording
    span = recording.times[-1] - recording.times[0]
    with mne.use_log_level("error"):
        recording.load_data().resample(sfreq, npad="auto")
    if isinstance(recording, mne.BaseEpochs):
        # MNE may round the last sample away, and with it the end of the window.
        count, first = round(span * sfreq) + 1, round(recording.tmin * sfreq)
        lacking = max(count - len(recording.times), 0)
        padded = np.pad(recording.get_data(copy=False), [(0, 0), (0, 0), (0, lacking)], "edge")
        internals.set_times(recording, (first + np.arange(count)) / sfreq, padded[..., :count])
    return recording


def check_rates(recordings: Mapping[str, Recording]) -> None:
    """Refuse recordings whose rates differ by more than 0.1%."""
    (first, usual), *others = [(at, part.info["sfreq"]) for at, part in recordings.items()]
    for at, rate in others:
        if not same_rate(rate, usual):
            raise ValueError(
                f"{at} is sampled at {rate:g} Hz, and {first} at {usual:g} Hz. Bring them to one "
                f"rate with resample={min(rate, usual):g}."
            )


def event_codes(names: Iterable[str], known: Mapping[str, int]) -> dict[str, int]:
    """Return the ``known`` code of each name, if each has one of its own; else number them."""
    classes = sorted(set(names))
    if len({known[name] for name in classes if name in known}) == len(classes):
        return {name: int(known[name]) for name in classes}
    return {name: code for code, name in enumerate(classes, 1)}


def join(parts: Mapping[str, mne.BaseEpochs]) -> mne.BaseEpochs:
    """Join Epochs that :func:`reconcile` has seen, by event name, over the span that they share."""
    items = list(parts.values())
    if len(items) == 1:
        return items[0]
    check_rates(parts)
    sfreq, start = items[0].info["sfreq"], _common_start(parts)
    n_chans = sum(all(name in part.ch_names for part in items) for name in items[0].ch_names)
    data = [p.get_data(copy=False)[:, :n_chans, round((start - p.tmin) * sfreq) :] for p in items]
    length = min(part.shape[-1] for part in data)
    known = {name: code for part in items for name, code in part.event_id.items()}
    codes = event_codes(known, known)
    clock = max(internals.event_rate(part) for part in items)  # the rate that events count in
    events, offset = [], 0
    for part in items:
        recode = {code: codes[name] for name, code in part.event_id.items()}
        samples = (
            np.round(part.events[:, 0] * clock / internals.event_rate(part)).astype(int) + offset
        )
        events += [(at, 0, recode[c]) for at, c in zip(samples, part.events[:, 2], strict=True)]
        offset = samples.max() + round((length / sfreq + 10) * clock)
    tables = [
        pd.DataFrame(index=range(len(p))) if p.metadata is None else p.metadata for p in items
    ]
    return mne.EpochsArray(
        np.concatenate([part[..., :length] for part in data]),
        mne.pick_info(items[0].info, range(n_chans), verbose="error"),
        np.array(events),
        start,
        codes,
        metadata=pd.concat(tables, ignore_index=True),
        proj=False,
        on_missing="ignore",
        raw_sfreq=clock,
        verbose="error",
    )


def _common_start(parts: Mapping[str, mne.BaseEpochs]) -> float:
    """Return the start of the span that all ``parts`` hold, and warn if any holds more."""
    spans = {name: np.array([part.tmin, part.tmax]) for name, part in parts.items()}
    start, stop = max(span[0] for span in spans.values()), min(span[1] for span in spans.values())
    first = next(iter(parts))
    other = max(spans, key=lambda name: np.abs(spans[name] - spans[first]).max())
    if np.abs(spans[other] - spans[first]).max() > 1.5 / parts[first].info["sfreq"]:
        both = " and ".join(f"{spans[n][0]:g} to {spans[n][1]:g} s in {n}" for n in (first, other))
        message = f"The epochs differ in tmin or tmax: {both}"
        if stop <= start:
            raise ValueError(f"{message}. Cut them alike.")
        warn(f"{message}. All are cropped to {start:g} to {stop:g} s.", DataWarning)
    return float(start)
