"""A simulated frequency-domain optical recording of left and right key presses."""

from typing import Any

import mne
import numpy as np
from scipy.spatial.distance import cdist

from .head import rhythm

EVENTS = {"left_hand": 1, "right_hand": 2}
SFREQ = 39.0625
#: Where each hand's response arises, in head coordinates (m): the opposite motor cortex.
SITES = {"left_hand": (0.040, 0.010, 0.103), "right_hand": (-0.040, 0.010, 0.103)}
#: When the response peaks, in seconds after the key press.
LATENCY = 7 / SFREQ
#: How far each montage lies from the sites, sideways and forwards (m), and its turn (rad).
MONTAGES = {
    "A": (0.0, 0.0, 0.0),
    "B": (-0.004, 0.012, 0.5),
    "C": (0.006, -0.014, -0.3),
    "D": (0.012, 0.030, 0.8),
}

_CENTRE, _RADIUS = np.array([0.0, 0.0, 0.04]), 0.092  # the scalp, 17 mm above the sites
_PITCH = 0.022  # between neighbouring optodes
_ATTENUATION = 200.0  # of diffuse light in tissue, per metre
_BLOCK = 40  # trials
TYPES = {"DC": "fnirs_cw_amplitude", "AC": "fnirs_fd_ac_amplitude", "Ph": "fnirs_fd_phase"}


def simulate_optical_raw(
    n_trials: int = 240,
    *,
    montage: str = "A",
    subject: int = 1,
    session: int = 0,
    response: float = 1.0,
    pulse: float = 1.0,
    drift: float = 1.0,
    wrapped: bool = True,
    max_distance: float | None = None,
    random_state: int = 0,
) -> Any:
    """Simulate DC intensity, AC amplitude and phase between 16 sources and 16 detectors.

    Light, modulated at 110 MHz, fades with distance, so far pairs hold only noise. About 0.18 s
    after each key press, a spot in the opposite motor cortex delays and dims the light that passes
    it, too little to see in one trial of one channel. The heartbeat and slow drift are added to
    every channel, and hurt intensity most. Presses are 2.2 to 2.8 s apart, in blocks of up to 40.

    Parameters
    ----------
    n_trials : int, default 240
        Key presses, shared equally by the two hands.
    montage : "A" | "B" | "C" | "D", default "A"
        The layout of the optodes. "A" is centred on the response and "D" is farthest from it.
    subject : int, default 1
        Subjects differ in heart rate, and in the exact place and contact of each optode.
    session : int, default 0
        Sessions differ in noise and in the order of trials.
    response, pulse, drift : float, default 1
        The strength of each part; 0 leaves it out and changes nothing else.
    wrapped : bool, default True
        Give phase from 0 to 2π, as instruments do.
    max_distance : float | None, default None
        Keep only the pairs that are designed to be up to this far apart, in metres; they are the
        same for every subject and montage. None keeps all 256.
    random_state : int, default 0
        Fixes the cohort.

    Returns
    -------
    mne.io.Raw
        At 39.0625 Hz, with channels such as "S1_D1 DC", "S1_D1 AC" (mV) and "S1_D1 Ph" (radians)
        and their positions. Annotations mark "left_hand", "right_hand" and the ends of blocks.
    """
    if montage not in MONTAGES:
        raise ValueError(f"montage must be one of {list(MONTAGES)}, not {montage!r}.")
    if not isinstance(n_trials, int | np.integer) or n_trials < 2:
        raise ValueError(f"n_trials must be a whole number of at least 2, not {n_trials!r}.")
    for name, value in {"response": response, "pulse": pulse, "drift": drift}.items():
        if not 0 <= value < np.inf:
            raise ValueError(f"{name} must be a number of at least 0, not {value!r}.")
    layout = list(MONTAGES).index(montage)
    heart_rate = np.random.default_rng([random_state, subject]).uniform(0.95, 1.35)
    cap = _Cap(np.random.default_rng([random_state, subject, layout, 1]), montage, max_distance)
    rng = np.random.default_rng([random_state, subject, layout, session, 2])

    labels = rng.permutation(np.resize(list(EVENTS), n_trials))
    blocks, onsets, ends = [], [], [0]
    for hands in np.array_split(labels, -(-n_trials // _BLOCK)):
        presses = np.cumsum(np.round(rng.uniform(2.2, 2.8, len(hands)) * SFREQ).astype(int))
        n_times = presses[-1] + round(2.5 * SFREQ)
        activity = response * _activity(rng, presses, hands, n_times)
        blocks.append(cap.measure(rng, activity, pulse * _pulse(rng, heart_rate, n_times), drift))
        onsets += list(ends[-1] + presses)
        ends.append(ends[-1] + n_times)
    data = np.concatenate(blocks, axis=-1)
    if wrapped:
        data[:, 2] %= 2 * np.pi

    raw = mne.io.RawArray(data.reshape(-1, ends[-1]), cap.info(), verbose="error")
    annotations = mne.Annotations(np.array(onsets) / SFREQ, 0.0, labels)
    for end in ends[1:-1]:  # as mne.concatenate_raws marks them
        annotations.append([end / SFREQ] * 2, [0.0] * 2, ["BAD boundary", "EDGE boundary"])
    return raw.set_annotations(annotations)


def _optodes(montage: str, slips: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return sources and detectors, (16, 3) each: a 4 × 4 chequerboard over each hemisphere.

    ``slips``, (2, 16, 2), moves each optode along the scalp, in metres.
    """
    sideways, forwards, turn = MONTAGES[montage]
    row, column = np.divmod(np.arange(16), 4)
    board = _PITCH * (column - 1.5 + 1j * (row - 1.5)) * np.exp(1j * turn)
    patches = []
    for site, slip in zip(SITES.values(), slips, strict=True):
        up = (site - _CENTRE) / np.linalg.norm(site - _CENTRE)
        out = np.sign(site[0]) * np.cross([0, 1, 0], up)
        flat = board + sideways + 1j * forwards + slip @ [1, 1j]
        points = _RADIUS * up + np.outer(flat.real, out) + np.outer(flat.imag, [0, 1, 0])
        patches.append(_CENTRE + _RADIUS * points / np.linalg.norm(points, axis=1, keepdims=True))
    is_source = np.tile((row + column) % 2 == 0, 2)
    return np.vstack(patches)[is_source], np.vstack(patches)[~is_source]


def _activity(
    rng: np.random.Generator, presses: np.ndarray, hands: np.ndarray, n_times: int
) -> np.ndarray:
    """Return the activity of the two sites, (2, n_times), which peaks at about 1."""
    size = rng.uniform(0.6, 1.4, (len(hands), 1))
    latency = rng.normal(LATENCY, 0.01, (len(hands), 1))
    since = (np.arange(n_times) - presses[:, None]) / SFREQ
    bumps = size * np.exp(-0.5 * ((since - latency) / 0.05) ** 2)
    return np.array([bumps[hands == hand].sum(axis=0) for hand in SITES])


def _pulse(rng: np.random.Generator, heart_rate: float, n_times: int) -> np.ndarray:
    """Return the pulse wave, (n_times,), whose rate and size follow the breath and wander."""
    breath = rhythm(rng, (n_times,), SFREQ, 0.25, 0.04)
    wander = rhythm(rng, (2, n_times), SFREQ, 0.0, 0.05)
    beats = np.cumsum(heart_rate * (1 + 0.03 * breath + 0.04 * wander[0])) / SFREQ + rng.random()
    # A steep systolic peak, then the smaller wave that is reflected from the body.
    wave = np.exp(4 * (np.cos(2 * np.pi * beats) - 1))
    wave += 0.5 * np.exp(2 * (np.cos(2 * np.pi * (beats - 0.27)) - 1))
    return (wave - wave.mean()) / wave.std() * (1 + 0.05 * breath + 0.08 * wander[1])


class _Cap:
    """The source-detector pairs of one montage on one head."""

    def __init__(self, rng: np.random.Generator, montage: str, max_distance: float | None) -> None:
        planned = cdist(*_optodes("A", np.zeros((2, 16, 2)))).T
        limit = np.inf if max_distance is None else max_distance
        self.detector, self.source = np.nonzero(planned <= limit)
        if not self.source.size:
            raise ValueError(
                f"No pair is within max_distance={max_distance} m. Raise it to 0.03 or more."
            )
        sources, detectors = _optodes(montage, 0.002 * rng.standard_normal((2, 16, 2)))
        self.ends = np.stack([sources[self.source], detectors[self.detector]])
        distance = np.linalg.norm(self.ends[0] - self.ends[1], axis=1)
        contact = np.exp(0.3 * rng.standard_normal((2, 16)))  # hair takes some light
        contact = contact[0, self.source] * contact[1, self.detector]
        self.light = 2e4 * contact * np.exp(-distance / 0.012)  # AC in mV
        # Each detector's cable adds its own delay to the 0.2 rad a centimetre of the tissue.
        self.delay = rng.uniform(0, 2 * np.pi, 16)[self.detector] + 20 * distance
        self.pulsation = rng.uniform(0.5, 1.5, len(distance))
        # The share of the light that passes a site falls with the detour that it takes.
        sites = np.array(list(SITES.values()))
        way = np.linalg.norm(self.ends[:, :, None] - sites, axis=-1).sum(axis=0)
        self.sensitivity = np.exp(-_ATTENUATION * (way - distance[:, None]))

    def measure(
        self, rng: np.random.Generator, activity: np.ndarray, pulse: np.ndarray, drift: float
    ) -> np.ndarray:
        """Return one block of DC, AC and unwrapped phase, (n_pairs, 3, n_times)."""
        n_pairs, n_times = len(self.light), len(pulse)
        light = self.light[:, None]
        neural = self.sensitivity @ activity
        cardiac = np.outer(self.pulsation, pulse)
        walks = drift * np.cumsum(rng.standard_normal((2, 2, 16, n_times)), axis=-1) / SFREQ**0.5
        wander = walks[:, 0, self.source] + walks[:, 1, self.detector]  # each optode drifts
        gain = np.exp(-0.008 * neural - 0.01 * cardiac + 0.01 * wander[0])
        phase = self.delay[:, None] + 0.1 * neural + 0.012 * cardiac + 0.001 * wander[1]
        # Shot noise and the detector's own noise add to both parts of the modulated light.
        noise = rng.standard_normal((3, n_pairs, n_times), dtype=np.float32)
        noise = noise * np.sqrt(0.3 * light + 4**2)
        along, across = light * gain + noise[0], noise[1]
        dc = 60 + 2 * light * gain + 0.5 * noise[2]
        return np.stack([dc, np.hypot(along, across), phase + np.arctan2(across, along)], axis=1)

    def info(self) -> Any:
        """Return the ``mne.Info``, with channels named and ordered as MNE reads ISS files."""
        pairs = zip(self.source + 1, self.detector + 1, strict=True)
        names = [f"S{source}_D{detector} {kind}" for source, detector in pairs for kind in TYPES]
        info = mne.create_info(names, SFREQ, list(TYPES.values()) * len(self.light))
        places = np.hstack([self.ends.mean(axis=0), *self.ends]).repeat(3, axis=0)
        for channel, place in zip(info["chs"], places, strict=True):
            channel["loc"][:10] = [*place, 830.0]
        return info
