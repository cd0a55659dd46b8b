from contextlib import suppress

import click
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mne_deepfc.cli.benchmark import _subjects, items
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


quickly = settings(max_examples=50, derandomize=True, database=None, deadline=None)
NAMES = st.text("abC1_-", min_size=1, max_size=6)
# A backslash is only a backslash in an option, so repr does not write it.
TEXT = st.text("ab1 ,:=[({})]'/-µ", max_size=8)
SCALARS = st.none() | st.booleans() | st.integers() | TEXT
SCALARS |= st.floats(allow_nan=False, allow_infinity=False)
LITERALS = st.recursive(
    SCALARS,
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(TEXT, inner),
    max_leaves=5,
)
CALLS = st.tuples(NAMES, st.dictionaries(NAMES, LITERALS, max_size=3))
ANYTHING = st.text("ab1e-., :=[({})]'\"\\/\0\n²٣", max_size=20)


def written(name, arguments):
    return ":".join([name, *(f"{key}={value!r}" for key, value in arguments.items())])


@quickly
@given(st.lists(CALLS, min_size=1, max_size=3))
def test_a_list_of_methods_datasets_or_paradigms_reads_back(calls):
    text = ", ".join(written(*call) for call in calls)
    assert [parse_call(item) for item in items(text)] == calls


@quickly
@given(ANYTHING, st.sampled_from(",:"))
def test_splitting_loses_no_character(text, separator):
    assert separator.join(split_outside(text, separator)) == text


@quickly
@given(ANYTHING)
def test_any_option_is_read_or_refused_in_our_words(text):
    try:
        name, arguments = parse_call(f"name:key={text}")
    except ValueError as error:
        outcome = str(error)
    else:
        outcome = f"{name} {next(iter(arguments))}"
    assert outcome.startswith(("name key", "Cannot read", "Write the options", "The options"))


def test_an_option_that_is_given_twice_is_refused():
    with pytest.raises(ValueError, match="C twice"):
        parse_call("ts-lr:C=1:C=10")


@quickly
@given(st.lists(st.tuples(st.integers(0, 200), st.integers(0, 5)), min_size=1), st.booleans())
def test_ranges_of_subjects_read_back(spans, spaced):
    dash = " - " if spaced else "-"
    text = ",".join(f"{first}{dash}{first + n}" if n else str(first) for first, n in spans)
    expected = [str(subject) for first, n in spans for subject in range(first, first + n + 1)]
    assert _subjects(None, None, text) == expected


@quickly
@given(ANYTHING)
def test_any_list_of_subjects_is_read_or_refused(text):
    with suppress(click.BadParameter):
        assert all(
            subject and subject == subject.strip() for subject in _subjects(None, None, text)
        )
