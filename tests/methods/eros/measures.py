"""What the tests and the accuracy benchmark both build and measure."""

import mne
import numpy as np

import mne_deepfc as dfc
from mne_deepfc.methods.eros.preprocessing import unwrap_phase
from mne_deepfc.methods.eros.pulse import correct_pulse
from mne_deepfc.methods.eros.recording import AC, DC, PHASE
from mne_deepfc.methods.eros.selection import select_channels

SFREQ = 39.0625


def pulse_removed(**options):
    """Return the share of cardiac power removed, by type; damage to the rest counts against it."""
    beating, still = (dfc.datasets.simulate_optical_raw(40, pulse=p, **options) for p in (1, 0))
    beating = unwrap_phase(select_channels(beating))
    recordings = beating, correct_pulse(beating), unwrap_phase(still)
    shares = {}
    for kind in (PHASE, DC, AC):
        good = mne.pick_types(beating.info, fnirs=kind)
        before, after, truth = (raw.get_data(good) for raw in recordings)
        shares[kind] = 1 - (after - truth).var(axis=1).sum() / (before - truth).var(axis=1).sum()
    return shares


def peak_of(relevance):
    """Return the x and y, and the time, where mean absolute relevance is largest."""
    size = np.abs(relevance.get_data()).mean(axis=0)
    channel, sample = np.unravel_index(size.argmax(), size.shape)
    return relevance.info["chs"][channel]["loc"][:2], relevance.times[sample]


def planted_epochs(types=(PHASE,) * 6, n_trials=60, n_classes=2, size=2.5, seed=0):
    """White noise without positions or MNE's names; class k has a bump in channel k at 0.18 s."""
    rng = np.random.default_rng(seed)
    y = np.arange(n_trials) % n_classes
    data = rng.standard_normal((n_trials, len(types), 56))
    data[np.arange(n_trials), y] += size * np.exp(-0.5 * ((np.arange(56) - 35) / 2) ** 2)
    info = mne.create_info([f"light {i}" for i in range(len(types))], SFREQ, list(types))
    events = np.column_stack([100 * np.arange(n_trials), 0 * y, y + 1])
    event_id = {"abc"[k]: k + 1 for k in range(n_classes)}
    return mne.EpochsArray(data, info, events, -28 / SFREQ, event_id, verbose="error")


def raw_of(data, types, names=None, sfreq=SFREQ, first_samp=0):
    """A Raw without positions, whose channels are separate pairs unless they are named."""
    data = np.atleast_2d(data).astype(float)
    names = names or [f"S{i + 1}_D1 x" for i in range(len(data))]
    return mne.io.RawArray(data, mne.create_info(names, sfreq, types), first_samp, verbose="error")
