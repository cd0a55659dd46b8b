"""What a channel's name or position says about it."""

import re
from collections.abc import Iterable
from functools import cache

import mne
import numpy as np

#: The 21 electrodes of the 10-10 system from FC5 to CP6.
SENSORIMOTOR = tuple(row + column for row in ("FC", "C", "CP") for column in "531z246")

#: The ten electrodes nearest the eyes on a cap of 64.
FRONTAL = ("Fp1", "Fpz", "Fp2", "AF7", "AF3", "AFz", "AF4", "AF8", "F7", "F8")

#: The named groups of electrodes, which ``picks`` accepts.
GROUPS = {"sensorimotor": SENSORIMOTOR, "frontal": FRONTAL}

# The same regions of the scalp, with the 10-05 electrodes that lie inside them.
_REGIONS = {
    "sensorimotor": r"(fc|fcc|c|ccp|cp)(z|[1-6]h?)",
    "frontal": r"(fp|afp|af)(z|\d+h?)|(aff|f)(7|8|9h?|10h?)",
}

_ROWS = "n|nfp|fp|afp|af|aff|f|ffc|fft|fc|ft|fcc|ftt|c|t|ccp|ttp|cp|tp|cpp|tpp|p|ppo|po|poo|o|oi|i"
_ELECTRODE = re.compile(
    rf"(?:eeg[ ._:-]*)?(?P<site>(?:{_ROWS})(?:z|(?:10|[1-9])h?)|[am][12])\.*"
    r"(?: ?[_:-] ?(?:ref|le|ar|av|avg|car|eeg|[am][12]|a1\+?a2|m1\+?m2))?"
)
_RENAMED = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}

_SIDE = r"( ?(\d++|[xyzlr]|left|right|ch|channel|index|level|indicator|value|id|code|type))*"
# Matched against the lower-case name, with spaces for punctuation and without a leading "EEG".
_OTHER_SIGNALS = {
    "eog": r".*eog.*"
    rf"|([hv]eo[ud]?|loc|roc|[lis]o[12]|([lr]|left|right)? ?eyes?){_SIDE}( [am][12])?",
    "emg": r".*(emg|[bt]r?iceps|deltoid|flexor|extensor|tibialis|masseter|muscle).*"
    rf"|([lr] ?)?(chin|leg|fdi|fds|apb|adm|fcr|ecr|fcu|ecu){_SIDE}",
    "ecg": r".*e[ck]g.*",
    "marker": r".*(marker|trigger).*|(d?trig|trg|mkr|mrk|mark|sti|stim|stimulus|stimulation|status"
    rf"|events?|labels?|class|condition|target|cue|sync|ttl|din|digital( in(put)?)?){_SIDE}",
    "misc": r".*(accel|gyro|magnetom|counter|timestamp|time stamp|battery|packet|impedance|photo"
    r"|quaternion|respirat|pleth|joystick|\baux).*|cq .*|.* cq|[xyz] dir|temp"
    r"|(acc|resp|breath|gsr|eda|ppg|plet|pulse|spo2|sao2|hr|temperature|exg|erg|force|time|sample"
    rf"|count|validation|interpolated|audio|mic|button|response|misc){_SIDE}",
}


def plain_name(name: str) -> str:
    """Return one spelling for all the ways to write an electrode's name.

    A bipolar pair is no electrode, and stays apart from both of its own.

    Examples
    --------
    >>> [plain_name(name) for name in ["Fc5.", "EEG-C3", "EEG C3-REF", "T3", "C3-P3"]]
    ['fc5', 'c3', 'c3', 't7', 'c3-p3']
    """
    plain = name.strip(" .").casefold()
    found = _ELECTRODE.fullmatch(plain)
    return _RENAMED.get(found["site"], found["site"]) if found else plain


def is_electrode(name: str) -> bool:
    """Tell whether ``name`` is one of the 10-05 system."""
    return bool(_ELECTRODE.fullmatch(name.strip(" .").casefold()))


def lettered(names: Iterable[str]) -> bool:
    """Tell whether a cap numbers its electrodes A1-A32, B1-B32, ..., where C3 lies elsewhere."""
    return {"b3", "c17", "c32"} <= set(map(plain_name, names))


def other_signal(name: str) -> str | None:
    """Return "marker", "eog", "emg", "ecg" or "misc" if ``name`` is no brain signal's."""
    words = re.sub(r"[\W_]+", " ", name.casefold()).strip()
    words = re.sub(r"^(eeg|pol) ?|\s(ref|le)$", "", words)
    return next((kind for kind, rule in _OTHER_SIGNALS.items() if re.fullmatch(rule, words)), None)


def in_group(names: Iterable[str], group: str) -> list[str]:
    """Return those of the 10-05 ``names`` that lie in the "sensorimotor" or "frontal" ``group``.

    :meth:`Channels.in_group` also places electrodes with other names.
    """
    return [name for name in names if re.fullmatch(_REGIONS[group], plain_name(name))]


@cache
def standard_positions(montage_name: str = "_1005") -> dict[str, np.ndarray]:
    """Return the head coordinates, in metres, of the first montage whose name ends so."""
    name = next(n for n in mne.channels.get_builtin_montages() if n.endswith(montage_name))
    montage = mne.channels.make_standard_montage(name)
    montage.apply_trans(mne.channels.compute_native_head_t(montage, verbose="error"))
    return {name.casefold(): at for name, at in montage.get_positions()["ch_pos"].items()}


def nearest_electrodes(positions: np.ndarray) -> list[str]:
    """Name the 10-10 electrode nearest each of ``positions``, (n, 3) in head coordinates."""
    template = standard_positions("biosemi64")
    sites = np.array(list(template.values()))
    usual = _sphere(sites)[0]
    centre, radius = _sphere(positions)
    if len(positions) < 16 or np.linalg.norm(centre - usual) > 0.5 * radius:
        centre = usual  # too little of the head is covered to find its centre
    nearest = ((positions - centre) @ (sites - usual).T).argmax(axis=1)
    return [list(template)[i] for i in nearest]


def _sphere(points: np.ndarray) -> tuple[np.ndarray, float]:
    """Return the centre and radius of the sphere that fits ``points``, (n, 3)."""
    design = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(design, (points**2).sum(axis=1))[0][:3]
    return centre, float(np.linalg.norm(points - centre, axis=1).mean())
