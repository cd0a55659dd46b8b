"""Show what a file holds, so that a user can name its streams, channels and events."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import mne
import pandas as pd

from .events import Events
from .source import Source
from .xdf_streams import Stream, StreamNames, is_xdf, load_streams

if TYPE_CHECKING:
    from ..typing import PathLike

_MOST_EVENTS = 30


def describe(
    path: PathLike,
    *,
    signal_stream: str | int | None = None,
    marker_stream: str | int | Sequence[str] | None = None,
) -> str:
    """Return the streams, channels and events of a file as text, as ``mne-deepfc inspect`` does.

    Parameters
    ----------
    path : path-like
        Any file that :func:`read_recording` opens.
    signal_stream, marker_stream : str | int | None, default None
        The streams of an XDF file whose channels and events are shown; see :func:`read_epochs`.

    Returns
    -------
    str
        The streams of an XDF file are listed even if none of them can be read as a signal.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import mne_deepfc as dfc
    >>> raw = dfc.datasets.simulate_imagery_raw(10, ch_names=["C3", "C4"])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = raw.save(pathlib.Path(folder, "run_raw.fif"), verbose=False)
    ...     text = dfc.recordings.describe(pathlib.Path(folder, "run_raw.fif"))
    >>> text.splitlines()[-2:]
    ['Channels, eeg: C3, C4', "Events: 'left_hand' (5), 'right_hand' (5)"]
    """
    path = Path(path).expanduser()
    lines = [str(path)]
    if is_xdf(path):
        lines.append(_stream_table(load_streams(path)))
    try:
        source = Source.open(path, streams=StreamNames.of(signal_stream, marker_stream))
    except ValueError as error:
        if not is_xdf(path):
            raise
        return "\n".join([*lines, str(error)])
    return "\n".join([*lines, _extent(source), *_channels(source.data.info), *_events(source)])


def _stream_table(streams: list[Stream]) -> str:
    rows = []
    for stream in streams:
        start, end = stream.span
        rows.append(
            {
                "number": stream.number,
                "name": stream.name,
                "type": stream.kind,
                "holds": stream.role,
                "channels": stream.values.shape[1],
                "samples": len(stream.stamps),
                "stated Hz": f"{stream.rate:g}" if stream.rate else "irregular",
                "clock (s)": f"{start:.1f} to {end:.1f}" if len(stream.stamps) else "",
            }
        )
    return pd.DataFrame(rows).to_string(index=False) if rows else "No streams"


def _extent(source: Source) -> str:
    data, sfreq = source.data, source.data.info["sfreq"]
    if source.continuous:
        spans = f", with {len(source.spans)} breaks or bad spans" if source.spans else ""
        return f"Signal: {data.n_times / sfreq:.1f} s at {sfreq:g} Hz{spans}"
    return f"Signal: {len(data)} epochs from {data.tmin:g} to {data.tmax:g} s at {sfreq:g} Hz"


def _channels(info: mne.Info) -> list[str]:
    by_type: dict[str, list[str]] = {}
    for name, kind in zip(info.ch_names, info.get_channel_types(), strict=True):
        by_type.setdefault("bad" if name in info["bads"] else kind, []).append(name)
    return [f"Channels, {kind}: {', '.join(names)}" for kind, names in by_type.items()]


def _events(source: Source) -> list[str]:
    def counted(events: Events) -> dict[str, int]:
        return {name: len(positions) for name, positions in events.items()}

    lines, rest = [], source.counts()
    for stream, events in source.marker_streams.items():
        lines.append(f"Events of {stream}: {_commonest(counted(events))}")
        rest = {name: count for name, count in rest.items() if name not in events}
    if rest or not lines:
        lines.append(f"Events: {_commonest(rest) or 'none'}")
    return lines


def _commonest(counts: dict[str, int]) -> str:
    shown = sorted(Counter(counts).most_common(_MOST_EVENTS))
    more = f", and {len(counts) - len(shown)} rarer ones" if len(counts) > len(shown) else ""
    return ", ".join(f"{name[:80]!r} ({count})" for name, count in shown) + more
