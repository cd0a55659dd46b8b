import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_deepfc.trials import Limbs, frequency_of, limbs_of
from mne_deepfc.trials.class_names import hand_of, is_oddball, states_hertz

QUICK = settings(max_examples=150, derandomize=True, database=None, deadline=None)
LEFT, RIGHT, BOTH = frozenset({"left"}), frozenset({"right"}), frozenset({"left", "right"})


@pytest.mark.parametrize(
    ("names", "limbs"),
    [
        ("left_hand LH handLeft LEFTHAND hand/left L_fist imagery/LeftWrist", Limbs(LEFT)),
        ("right_supination right_elbow_flexion RH right_hand_close", Limbs(RIGHT)),
        ("hands both_hand fists BothFists left_right_hand", Limbs(BOTH)),
        ("feet gait_imagery left_foot footRight walking both_feet", Limbs(feet=True)),
        ("left_hand_right_foot hand_left_foot_right right_foot_left_hand", Limbs(LEFT, feet=True)),
        ("hand_open palmar_grasp supination", Limbs(unsided_hand=True)),
        ("left Left L cue_left left_MI leftimagery", Limbs(LEFT, assumed=True)),
        ("rest Resting idle", Limbs(rest=True)),
        ("T1 tongue visual/left bright_alarm upright reach_left look_left 769", Limbs()),
    ],
)
def test_limbs(names, limbs):
    assert {name: limbs_of(name) for name in names.split()} == dict.fromkeys(names.split(), limbs)


@pytest.mark.parametrize(
    ("names", "hertz"),
    [
        (["13", "13.0", "stim/13", "13Hz", "13 hz", "f13", "led2/13Hz", "target1_13Hz"], 13.0),
        (["8.57", "8,57", "8,57 Hz", "8_57Hz", "8p57Hz", "stim_8_57_Hz", "led 2, 8.57 Hz"], 8.57),
        (["rest", "", "1/2", "1.2.3", "13Hz+17Hz", 13, 13.0], None),
    ],
)
def test_frequencies(names, hertz):
    assert [frequency_of(name) for name in names] == [hertz] * len(names)


@QUICK
@given(
    side=st.sampled_from(["left", "right"]),
    limb=st.sampled_from(["hand", "fist", "arm", "wrist"]),
    separator=st.sampled_from(["_", " ", "-", "/", ".", ""]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    side_first=st.booleans(),
    prefix=st.sampled_from(["", "imagery/", "MI_", "3 "]),
)
def test_a_hand_is_read_in_any_spelling(side, limb, separator, case, side_first, prefix):
    words = (side, limb) if side_first else (limb, side)
    name = prefix + separator.join(map(case, words))
    assert (hand_of(name), limbs_of(name)) == (side, Limbs(frozenset({side})))


@QUICK
@given(
    hundredths=st.integers(300, 9999),
    mark=st.sampled_from(".,p_"),
    unit=st.sampled_from(["Hz", " Hz", "hz", "_HZ"]),
    prefix=st.sampled_from(["", "stim/", "flicker ", "f"]),
)
def test_a_frequency_is_read_in_any_spelling(hundredths, mark, unit, prefix):
    name = f"{prefix}{hundredths // 100}{mark}{hundredths % 100:02}{unit}"
    assert frequency_of(name) == hundredths / 100
    assert states_hertz(name)


@QUICK
@given(st.text() | st.text("lefrighandopHz0189.,_/ "))
def test_any_text_gets_a_consistent_answer(name):
    limbs, hertz = limbs_of(name), frequency_of(name)
    assert hand_of(name) is None or limbs.hands == {hand_of(name)}
    assert hertz is None or hertz >= 0
    assert not is_oddball([name])
