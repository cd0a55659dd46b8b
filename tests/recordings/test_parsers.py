"""Properties of the parsers of tables, file names and event options."""

import csv
import io
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mne_deepfc.recordings.events import EventOptions, read_event_table
from mne_deepfc.recordings.file_names import CONTINUOUS, natural, origin
from tests.recordings.files import SEEDED

WORDS = st.text("abzäöμ", min_size=1, max_size=5).map("{}1".format)
LABELS = st.text("aeprsSP0129", min_size=1, max_size=6)
FIELDS = st.lists(st.sampled_from([",1", ",2.5", "=1", "=3"]), max_size=3).map("".join)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "events.tsv"


@SEEDED
@given(
    rows=st.lists(
        st.tuples(st.integers(0, 10**6), st.lists(WORDS, min_size=1, max_size=2).map(", ".join)),
        min_size=1,
        max_size=6,
    ),
    delimiter=st.sampled_from("\t,;|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    decimal=st.sampled_from(".,"),
)
def test_a_table_is_read_as_it_was_written(
    file, rows, delimiter, quoting, line_end, encoding, decimal
):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, quoting=quoting, lineterminator=line_end)
    writer.writerow(["onset", "duration", "trial_type"])
    writer.writerows([f"{at / 100:.2f}".replace(".", decimal), "n/a", name] for at, name in rows)
    file.write_bytes(text.getvalue().encode(encoding))
    table = read_event_table(file)
    np.testing.assert_allclose(table.onsets, [at / 100 for at, _ in rows])
    assert table.marks == [name for _, name in rows]


@SEEDED
@given(st.text('\t,;" \n\r#.-e01a\x00', max_size=40).map(str.encode) | st.binary(max_size=40))
def test_any_table_is_read_or_refused_by_name(file, content):
    file.write_bytes(b"onset\tduration\ttrial_type\n" + content)
    try:
        with warnings.catch_warnings(action="ignore"):
            outcome = read_event_table(file)
    except ValueError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert "events.tsv" in outcome
    else:
        assert np.isfinite(outcome.onsets).all()
        assert len(outcome.marks) == len(outcome.onsets)


# Labels that spell another entity or a phase of an experiment, which guessing also looks for.
TRICKY = st.sampled_from(["pre", "test", "run1", "day2", "01r2", "block3", "raw", "ses1"])


@SEEDED
@given(
    subject=LABELS | TRICKY,
    session=LABELS | TRICKY,
    task=LABELS | TRICKY,
    run=st.integers(1, 20),
    ending=st.sampled_from(["_epo.fif", *(f"_eeg{extension}" for extension in CONTINUOUS)]),
    nested=st.booleans(),
)
def test_bids_names_give_their_entities(subject, session, task, run, ending, nested):
    folders = f"sub-{subject}/ses-{session}/eeg/" if nested else ""
    name = f"{folders}sub-{subject}_ses-{session}_task-{task}_run-{run}{ending}"
    assert origin(name) == (subject, session, task, True)


@SEEDED
@given(st.lists(st.text("sub-_0129²٣a./ ", min_size=1, max_size=12), max_size=4))
def test_any_names_can_be_sorted_and_have_a_subject(stems):
    for name in sorted((f"{stem}.edf" for stem in stems), key=natural):
        assert origin(name).subject


@SEEDED
@given(
    classes=st.dictionaries(FIELDS.map("cue{};".format), WORDS | st.none(), min_size=1),
    apart=st.booleans(),
)
def test_event_options_survive_commas_and_equals_signs(classes, apart):
    items = [name if label is None else f"{name}={label}" for name, label in classes.items()]
    options = EventOptions(tuple(items) if apart else (",".join(items),))
    assert options.labels([*classes, "1", "rest"]) == {n: c or n for n, c in classes.items()}


@SEEDED
@given(st.text("ab1,= ./", max_size=12))
def test_any_event_option_gives_trimmed_names_or_a_refusal(option):
    try:
        labels = EventOptions((option,)).labels(["a", "a,b", "1"])
    except ValueError:
        assert "=" in option
    else:
        assert all(text and text == text.strip() for pair in labels.items() for text in pair)


def test_a_class_may_be_a_frequency_with_a_decimal_comma():
    labels = EventOptions(("1=8,57 Hz,2=10,3=10.0",)).labels(["1", "2", "3"])
    assert labels == {"1": "8,57 Hz", "2": "10", "3": "10"}
