import pytest

from mne_deepfc.evaluation.options import parse_call, split_outside


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        (r"D:root=C:\new\table:interval=(0,3)", {"root": r"C:\new\table", "interval": (0, 3)}),
        (r"D:root='C:\new, 2\Users'", {"root": r"C:\new, 2\Users"}),
        (r"D:root='C:\\new'", {"root": r"C:\new"}),
        (r"D:root=D:/O'Brien (x86)/eeg:task=mi", {"root": "D:/O'Brien (x86)/eeg", "task": "mi"}),
        (r"D:root=\\server\share", {"root": r"\\server\share"}),
        (
            "D:events={'T1': 'a:b', 'T2': 'c'}:on=true",
            {"events": {"T1": "a:b", "T2": "c"}, "on": True},
        ),
    ],
)
def test_paths_and_dicts_are_options(text, arguments):
    assert parse_call(text) == ("D", arguments)
    assert split_outside(f"{text},other", ",") == [text, "other"]


def test_a_list_that_lost_its_quotes_in_the_shell_is_explained():
    with pytest.raises(ValueError, match="quote the whole option"):
        parse_call("MotorImagery:events=[left_hand,feet]")
