"""What the name of a class means: a limb, rest, a flicker frequency or an oddball's target.

The prior of ``kcs-fcnet``, the audit, the SSVEP methods and the choice of a paradigm all read
names here, so that they agree.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

Side = Literal["left", "right"]

# The vocabulary covers the event names of MOABB's datasets, and their usual abbreviations.
_ABBREVIATIONS = {
    "l": ["left"],
    "r": ["right"],
    "lh": ["left", "hand"],
    "rh": ["right", "hand"],
    "bh": ["both", "hands"],
}
_SIDES = {"left", "right", "both"}
_ONE_ARM = {
    *("hand", "fist", "arm", "forearm", "wrist", "elbow", "shoulder", "finger", "fingers"),
    *("thumb", "grasp", "grasping", "grip", "pinch", "supination", "pronation"),
}
_BOTH_ARMS = {"hands", "fists", "arms", "wrists", "bimanual"}
_LEG = {
    *("foot", "feet", "leg", "legs", "toe", "toes", "knee", "knees", "ankle", "ankles"),
    *("gait", "walk", "walking", "dorsiflexion"),
}
_REST = {"rest", "resting", "idle", "relax", "relaxed", "baseline", "neutral", "none", "nothing"}
# Words that say how a task was done, and not with what.
_TASK_WORDS = {
    *("mi", "imagery", "imagined", "imagine", "executed", "execution", "motor"),
    *("move", "movement", "cue"),
}

_RARE_STIMULI = {"target", "deviant", "oddball", "rare"}
_COMMON_STIMULI = {"nontarget", "standard", "frequent"}


@dataclass(frozen=True)
class Limbs:
    """The limbs that a class's name refers to; see :func:`limbs_of`.

    Attributes
    ----------
    hands : frozenset of str
        "left", "right", both or neither. Any part of an arm counts as its hand.
    unsided_hand : bool
        The name has a hand but not its side, as "hand_open".
    feet : bool
        The name has a foot or a leg of either side. Both lie on the midline of the motor cortex.
    rest : bool
        The name says that there is no task.
    assumed : bool
        The name has a side but no limb, as "left". It is read as a hand, and may as well be a side
        of a screen.
    """

    hands: frozenset[str] = frozenset()
    unsided_hand: bool = False
    feet: bool = False
    rest: bool = False
    assumed: bool = False

    @property
    def known(self) -> bool:
        """Whether the name says anything about movement; "T1" and "tongue" do not."""
        return bool(self.hands) or self.unsided_hand or self.feet or self.rest


def _words(name: object) -> list[str]:
    """Split a name into lower-case words, with its abbreviations spelt out."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).casefold()  # "handLeft"
    words = []
    for token in re.findall("[a-z]+", spaced):
        # A side may be glued to its limb, as in "lefthand". "bright" and "upright" hold no side.
        glued = re.fullmatch("(left|right|both)(.+)|(.+)(left|right)", token)
        parts = [part for part in glued.groups() if part] if glued else []
        if set(parts) & (_ONE_ARM | _BOTH_ARMS | _LEG | _TASK_WORDS):
            words += parts
        else:
            words += _ABBREVIATIONS.get(token, [token])
    return words


def _sided_limbs(words: list[str]) -> list[tuple[str | None, str]]:
    """Pair each limb with its side, which comes before it ("left hand") or after ("hand left")."""
    limbs = _ONE_ARM | _BOTH_ARMS | _LEG
    relevant = [word for word in words if word in limbs or word in _SIDES]
    if relevant and relevant[0] not in _SIDES:
        relevant.reverse()
    pairs: list[tuple[str | None, str]] = []
    sides: list[str] = []  # several in "left_right_hand"
    after_limb = False
    for word in relevant:
        if word in _SIDES:
            sides = [word] if after_limb else [*sides, word]
        elif sides:
            pairs += [(side, word) for side in sides]
        else:
            pairs.append((None, word))
        after_limb = word in limbs
    return pairs


def limbs_of(name: object) -> Limbs:
    """Return the limbs that the name of a class refers to.

    Examples
    --------
    >>> [sorted(limbs_of(name).hands) for name in ["LH", "handRight", "fists", "visual/left"]]
    [['left'], ['right'], ['left', 'right'], []]
    >>> limbs_of("gait_imagery").feet, limbs_of("left").assumed, limbs_of("T1").known
    (True, True, False)
    """
    words = _words(name)
    pairs = _sided_limbs(words)
    if not pairs:
        telling = set(words) - _TASK_WORDS
        if telling in ({"left"}, {"right"}):
            return Limbs(hands=frozenset(telling), assumed=True)
        return Limbs(rest=bool(telling & _REST))
    hands: set[str] = set()
    unsided_hand = False
    for side, limb in pairs:
        if limb in _LEG:
            continue
        if side in ("left", "right"):
            hands.add(side)
        elif side == "both" or limb in _BOTH_ARMS:
            hands |= {"left", "right"}
        else:
            unsided_hand = True
    feet = any(limb in _LEG for _, limb in pairs)
    return Limbs(frozenset(hands), unsided_hand and not hands, feet)


def hand_of(name: object) -> str | None:
    """Return "left" or "right" if the name of a class means that hand and no other limb.

    Examples
    --------
    >>> [hand_of(name) for name in ["left_hand", "RightFist", "L", "left_leg", "visual/left"]]
    ['left', 'right', 'left', None, None]
    """
    limbs = limbs_of(name)
    if len(limbs.hands) != 1 or limbs.feet or "tongue" in _words(name):
        return None
    (hand,) = limbs.hands
    return hand


# Where a point is unwelcome, as in file names, people write 8,57 or 8p57.
_DECIMAL = r"(?<![\d.,])(\d+)(?:[.,p](\d+))?(?![\d.,]\d|\d)"
# An underscore is a decimal mark only if nothing but a word comes before: "8_57Hz", "stim_8_57Hz".
_UNDERSCORED = r"[^\d]*(\d+)_(\d+)[ _]?hz[^\d]*"
_NUMBERED_ITEM = r"(target|class|trial|block|run|led|box|key|id)[ _-]?\d+_"  # "target1_12Hz"


def frequency_of(name: object) -> float | None:
    """Return the flicker frequency in Hz that the name of a class states, or None.

    It is the one number that is followed by "Hz" or, if there is none, the name's only number.
    A label that is not text is a code, and states nothing.

    Examples
    --------
    >>> [frequency_of(name) for name in ["13", "stim/13", "led2/8,57 Hz", "8p57Hz", "rest", 13]]
    [13.0, 13.0, 8.57, 8.57, None, None]
    """
    if not isinstance(name, str):
        return None
    text = name.casefold()
    underscored = re.fullmatch(_UNDERSCORED, text)
    if underscored and not re.search(_NUMBERED_ITEM, text):
        return float(f"{underscored[1]}.{underscored[2]}")
    numbers = re.findall(_DECIMAL + "[ _]?hz", text) or re.findall(_DECIMAL, text)
    if len(numbers) != 1:
        return None
    whole, decimals = numbers[0]
    return float(f"{whole}.{decimals or 0}")


def states_hertz(name: object) -> bool:
    """Tell whether the name of a class has a number with the unit Hz, and so is surely no code."""
    return frequency_of(name) is not None and bool(re.search(r"\d[ _]?hz", str(name).casefold()))


def is_oddball(names: Collection[str]) -> bool:
    """Tell whether the classes are one rare stimulus among common ones, as in a P300 task.

    Examples
    --------
    >>> is_oddball(["Target", "Non-Target"]), is_oddball(["target", "rest"])
    (True, False)
    """
    words = {re.sub("[^a-z]", "", name.casefold()) for name in names}
    others = words - _COMMON_STIMULI
    return bool(words & _COMMON_STIMULI) and len(others) == 1 and others <= _RARE_STIMULI
