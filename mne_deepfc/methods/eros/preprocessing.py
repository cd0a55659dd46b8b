"""The steps of section 3.4 that act on signals. Each returns a new object."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import mne
import numpy as np
import pandas as pd
from mne.io.constants import FIFF
from numpy.typing import ArrayLike

from ...typing import Band, Label
from .recording import AC, DC, PHASE, SUFFIXES, blocks, by_type, loaded_copy, optical, skip

#: The responses: their names, or their codes by name.
EventId: TypeAlias = str | Sequence[str] | Mapping[str, int] | None

MODULATION_FREQUENCY = 110e6
BAND = (0.1, 12.0)

_NO_PHASE = f"there is no {PHASE} channel, which only frequency-domain instruments record"


def in_picoseconds(info: mne.Info) -> bool:
    """Tell whether :func:`phase_to_picoseconds` has converted the phase channels."""
    index = optical(info, PHASE, bads=True)
    return any(info["chs"][i]["unit"] == FIFF.FIFF_UNIT_SEC for i in index)


def _has_radians(info: mne.Info, step: str) -> bool:
    if not optical(info, PHASE, bads=True):
        skip(step, _NO_PHASE)
    elif in_picoseconds(info):
        skip(step, "the phase is in picoseconds already, and this step takes radians")
    else:
        return True
    return False


def unwrap_phase(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Remove the jumps of 2π from the phase channels.

    Parameters
    ----------
    raw : mne.io.Raw
        With phase in radians.

    Returns
    -------
    mne.io.Raw
    """
    raw = loaded_copy(raw)
    if _has_radians(raw.info, "phase unwrapping"):
        index = optical(raw.info, PHASE, bads=True)
        raw[index] = np.unwrap(raw.get_data(index))
    return raw


def phase_to_picoseconds(
    raw: mne.io.BaseRaw, modulation_frequency: ArrayLike = MODULATION_FREQUENCY
) -> mne.io.BaseRaw:
    """Turn unwrapped phase into the light's delay: radians / (2π · frequency) · 10¹².

    Parameters
    ----------
    raw : mne.io.Raw
    modulation_frequency : float | array-like, shape (n_phase_channels,), default 110e6
        In Hz. MNE does not read it from files.

    Returns
    -------
    mne.io.Raw
        Its phase channels have the unit second with the multiplier pico in ``info``. MNE's plots
        still label them "rad".
    """
    raw = loaded_copy(raw)
    if not _has_radians(raw.info, "the conversion to picoseconds"):
        return raw
    index = optical(raw.info, PHASE, bads=True)
    frequency = np.asarray(modulation_frequency, dtype=float).reshape(-1, 1)
    if len(frequency) not in (1, len(index)) or not ((frequency >= 1e6) & (frequency < 1e11)).all():
        raise ValueError(
            "modulation_frequency must be in Hz, as in 110e6: one value, or one for each of the "
            f"{len(index)} phase channels. Got {modulation_frequency!r}."
        )
    raw[index] = raw.get_data(index) / (2 * np.pi * frequency) * 1e12
    for i in index:
        raw.info["chs"][i].update(unit=FIFF.FIFF_UNIT_SEC, unit_mul=FIFF.FIFF_UNITM_P)
    return raw


def normalize_intensity(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Divide DC and AC intensity by their mean in each block, so that bright pairs do not dominate.

    Parameters
    ----------
    raw : mne.io.Raw
        Not yet de-meaned or filtered.

    Returns
    -------
    mne.io.Raw
        With intensity about 1. Channels whose mean is not above 0 are left, and marked bad.
    """
    raw = loaded_copy(raw)
    if not (index := optical(raw.info, DC, AC)):
        skip("the normalisation of intensity", f"there is no good {DC} or {AC} channel")
        return raw
    data = raw.get_data(index)
    means = np.array([data[:, block].mean(axis=1) for block in blocks(raw)])
    lit = (means > 1e-2 * data.std(axis=1)).all(axis=0)
    if not lit.any():
        skip(
            "the normalisation of intensity", "no mean is above 0, as after de-meaning or a filter"
        )
        return raw
    for block, mean in zip(blocks(raw), means, strict=True):
        data[lit, block] /= mean[lit, None]
    raw[index] = data
    if dark := [raw.ch_names[i] for i in np.array(index)[~lit]]:
        skip(f"channels {dark}", "their mean intensity is not above 0, so they are marked bad")
        raw.info["bads"] += dark
    return raw


def demean_blocks(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Give each optical channel a mean of zero in each block.

    Parameters
    ----------
    raw : mne.io.Raw
        One block, or several joined by :func:`mne.concatenate_raws`.

    Returns
    -------
    mne.io.Raw
    """
    raw = loaded_copy(raw)
    index = optical(raw.info, bads=True)
    for block in blocks(raw):
        data = raw[index, block][0]
        raw[index, block] = data - data.mean(axis=1, keepdims=True)
    return raw


def filter_band(
    raw: mne.io.BaseRaw, band: Band | Mapping[str, Band | None] | None = BAND
) -> mne.io.BaseRaw:
    """Band-pass each block with MNE's zero-phase Butterworth filter.

    Parameters
    ----------
    raw : mne.io.Raw
    band : (float | None, float | None) | mapping, default (0.1, 12)
        Edges in Hz, or edges by channel type; types that are not listed get the default. An upper
        edge at or above half the sampling rate is left open.

    Returns
    -------
    mne.io.Raw
    """
    raw = loaded_copy(raw)
    bands = band if isinstance(band, Mapping) else dict.fromkeys(SUFFIXES, band)
    if unknown := set(bands) - set(SUFFIXES):
        raise ValueError(f"band names {sorted(unknown)}. Use the channel types {list(SUFFIXES)}.")
    nyquist = raw.info["sfreq"] / 2
    groups: dict[tuple[float, float], list[int]] = {}
    for kind in by_type(raw.info):
        edges = _edges(bands.get(kind, BAND), nyquist)
        groups.setdefault(edges, []).extend(optical(raw.info, kind, bads=True))
    for (low, high), index in groups.items():
        upper = high if high < nyquist else None
        if low or upper:
            raw.filter(low or None, upper, picks=sorted(index), method="iir", verbose="warning")
    return raw


def _edges(band: Band | None, nyquist: float) -> tuple[float, float]:
    try:
        low, high = (None, None) if band is None else band
        low, high = float(low or 0), float(np.inf if high is None else high)
    except (TypeError, ValueError):
        low = high = np.nan
    if not 0 <= low < min(high, nyquist):
        raise ValueError(
            f"band must be (low, high) in Hz, with low below high and below {nyquist:.4g} Hz, "
            f"which is half the sampling rate. Got {band!r}."
        )
    return low, high


def response_epochs(
    raw: mne.io.BaseRaw,
    event_id: EventId = None,
    *,
    events: np.ndarray | None = None,
    tmin: float = -0.716,
    tmax: float = 0.716,
    baseline: tuple[float, float] | None = (-0.998, 0.0),
    montage_name: Label | None = None,
) -> mne.BaseEpochs:
    """Cut epochs around responses, subtract their baseline, and then crop them.

    Parameters
    ----------
    raw : mne.io.Raw
    event_id : list of str | dict of str to int | None, default None
        The responses to keep, such as the correct ones. None takes every annotation that does not
        begin with "bad" or "edge".
    events : ndarray, shape (n_events, 3) | None, default None
        MNE's events, in place of the annotations; ``event_id`` then needs their codes.
    tmin, tmax : float, default −0.716 and 0.716
        In seconds, without ``tmax`` itself: 56 samples at 39.0625 Hz.
    baseline : (float, float) | None, default (−0.998, 0)
        In seconds. It may reach beyond the crop.
    montage_name : str | None, default None
        Fills the metadata column "montage", which the training schemes read.

    Returns
    -------
    mne.Epochs
        Without the responses too near the end of a block or in a bad segment (see ``drop_log``).
    """
    raw = loaded_copy(raw)
    sfreq = raw.info["sfreq"]
    start, stop = round(tmin * sfreq), round(tmax * sfreq) - 1
    if stop <= start:
        raise ValueError(f"tmin={tmin} must be at least two samples before tmax={tmax}.")
    if events is None:
        events, event_id = _annotated_events(raw, event_id)
    elif isinstance(event_id, str | list | tuple) and np.asarray(event_id).dtype.kind == "U":
        raise TypeError("With events=, event_id must map names to codes, as in {'left': 1}.")
    _check_distinct(events, event_id, sfreq)
    span = [start / sfreq, stop / sfreq, *(edge for edge in baseline or () if edge is not None)]
    with mne.use_log_level("error"):
        epochs = mne.Epochs(raw, events, event_id, min(span), max(span), baseline, preload=True)
        if not len(epochs):
            raise ValueError(
                f"None of the {len(events)} responses has clean data from {min(span):.3g} to "
                f"{max(span):.3g} s around it. Shorten tmin, tmax and baseline, or check the "
                "annotations."
            )
        epochs.crop(start / sfreq, stop / sfreq)
        epochs.baseline = None  # it is applied, and MNE cannot join epochs that lack its samples
        if montage_name is not None:
            epochs.metadata = pd.DataFrame({"montage": [montage_name] * len(epochs)})
    return epochs


def _check_distinct(events: np.ndarray, event_id: EventId, sfreq: float) -> None:
    samples, codes = np.asarray(events).reshape(-1, 3)[:, ::2].T
    if event_id is not None:
        wanted = list(event_id.values()) if isinstance(event_id, Mapping) else event_id
        samples = samples[np.isin(codes, wanted)]
    found, counts = np.unique(samples, return_counts=True)
    if (counts > 1).any():
        raise ValueError(
            f"Several of the events {event_id or ''} fall at {found[counts > 1][0] / sfreq:.3f} s. "
            "Set event_id to those that name the classes."
        )


def _annotated_events(raw: mne.io.BaseRaw, wanted: EventId) -> tuple[np.ndarray, dict[str, int]]:
    texts = sorted(set(map(str, raw.annotations.description)))
    present = [text for text in texts if not text.lower().startswith(("bad", "edge"))]
    if not present:
        raise ValueError(
            "The recording has no events to cut epochs around. Mark the responses with "
            "raw.set_annotations, or pass events=."
        )
    names = [wanted] if isinstance(wanted, str) else list(wanted or present)
    if missing := [name for name in names if name not in present]:
        raise ValueError(f"The events {missing} are not annotated. Choose among {present}.")
    if not isinstance(wanted, Mapping):
        wanted = {name: code for code, name in enumerate(names, start=1)}
    return mne.events_from_annotations(raw, dict(wanted), verbose="error")


def scale_max_abs(epochs: mne.BaseEpochs) -> mne.BaseEpochs:
    """Divide each trial by its largest absolute value over channels and time, type by type.

    Parameters
    ----------
    epochs : mne.Epochs

    Returns
    -------
    mne.Epochs
        From −1 to 1. No trial affects another, and bad channels are left as they are.
    """
    epochs = loaded_copy(epochs, mne.BaseEpochs)
    data = epochs.get_data(copy=False)  # MNE 1.11's apply_function would scale all types together
    for index in by_type(epochs.info).values():
        data[:, index] = _max_abs(data[:, index])
    return epochs


def _max_abs(data: np.ndarray) -> np.ndarray:
    peak = np.abs(data).max(axis=(1, 2), keepdims=True)
    return data / np.where(peak > 0, peak, 1)
