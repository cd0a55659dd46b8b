"""Whose each file is: the subjects, sessions and runs of a folder."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..trials.channels import brief
from ..utils import AssumptionWarning, warn

#: The extensions of continuous recordings, without those of their data and marker files.
CONTINUOUS = (
    *(".edf", ".bdf", ".gdf", ".vhdr", ".set", ".cnt", ".mff", ".snirf", ".con", ".sqd", ".ds"),
    *(".fif", ".fif.gz", ".xdf", ".xdfz", ".xdf.gz"),
)

_START, _END = r"(?<![a-z])", r"(?![a-z0-9])"
_BIDS_SUBJECT = re.compile(rf"{_START}sub-([a-z0-9]+)", re.IGNORECASE)
_BIDS_SESSION = re.compile(rf"{_START}ses-([a-z0-9]+)", re.IGNORECASE)
_SUBJECT = re.compile(
    rf"{_START}(?P<word>(subject|subj|sub|participant|patient|vp|pp|[sp])[-_ ]?\d+)"
    rf"|^(?P<number>\d{{1,3}}){_END}|^(?P<graz>[a-z]\d\d)(?=(\d\d)?[te]{_END})",
    re.IGNORECASE,
)
_SESSION = re.compile(
    rf"{_START}((session|sess|ses|day|visit)[-_ ]?(?P<word>\d+|[a-z]{_END})"
    rf"|(?P<phase>pre|post|train|test|calibration|online){_END})",
    re.IGNORECASE,
)
_CONTINUOUS = "|".join(re.escape(extension) for extension in CONTINUOUS)
# An extension, after the suffixes by which MNE, BIDS and LabRecorder say what a file holds.
_ENDING = re.compile(rf"([-_]epo|([-_](raw|i?eeg|meg|nirs))*)({_CONTINUOUS})$", re.IGNORECASE)
_RUN = re.compile(
    rf"{_START}(run|block|split|part)[-_ ]?\d+|(?<=\d)r\d+| ?\(\d+\)| - copy", re.IGNORECASE
)
# MNE's names for FIF files that hold something else.
_NOT_RAW = r"[-_](epo|ave|cov|eve|ica|proj|trans|fwd|inv|src|bem|annot|info)\.fif"
_TASK = re.compile(rf"{_START}task-([a-z0-9]+)", re.IGNORECASE)


class Origin(NamedTuple):
    """What a file's name says; ``explicit`` is whether it marks a subject, as in ``sub-01``."""

    subject: str
    session: str
    task: str | None
    explicit: bool


def natural(name: object) -> list[int | str]:
    """Return a key by which run-2 comes before run-10."""
    return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", str(name))]


def origin(name: str) -> Origin:
    """Read the subject and session from a file's name, which may start with its folders.

    Examples
    --------
    >>> origin("sub-01_ses-2_task-mi_run-3_epo.fif")[:2]
    ('01', '2')
    >>> origin("anna_day2-epo.fif")[:2]
    ('anna', '2')
    """
    stem = _ENDING.sub("", name)
    task = _TASK.search(stem)
    # The labels of BIDS are taken out first, since they may read like anything, as in "sub-pre".
    bids_subject, bids_session = _BIDS_SUBJECT.search(stem), _BIDS_SESSION.search(stem)
    rest = _BIDS_SESSION.sub("", _BIDS_SUBJECT.sub("sub-X", _TASK.sub("", stem)))
    rest = _RUN.sub("", rest)
    labels = [bids_session[1]] if bids_session else []
    labels += [found["word"] or found["phase"] for found in _SESSION.finditer(rest)]
    session = "".join(dict.fromkeys(labels))
    rest = _SESSION.sub("", rest)
    found = _BIDS_SUBJECT.search(rest) or _SUBJECT.search(rest)
    if found is None:
        return Origin(rest.strip("-_ /") or stem or name, session, task and task[1], False)
    if bids_subject:
        subject = bids_subject[1]
    else:  # what stands before it may be a group, as in control_s01
        subject = (rest[: found.start()].rpartition("/")[2] + found[0]).strip("-_ ")
    # What else tells two files of one person apart is taken for a session.
    others = re.sub(r"[\W_]+", "", rest[found.end() :].rpartition("/")[2].replace(found[0], ""))
    return Origin(subject, session or others, task and task[1], True)


def origins(names: Sequence[str], source: str, task: str | None = None) -> dict[str, Origin]:
    """Return the origin of those ``names`` that belong to ``task``; warn of any guess."""
    found = {name: origin(name) for name in sorted(names, key=natural)}
    tasks = sorted({own.task for own in found.values() if own.task})
    if task not in tasks and (task is not None or len(tasks) > 1):
        raise ValueError(f"{source} has the tasks {tasks}. Choose one of them with task=.")
    found = {name: own for name, own in found.items() if task in (None, own.task)}
    files: dict[str, list[str]] = {}
    for name, own in found.items():
        files.setdefault(own.subject, []).append(name)
    for own_files in files.values():
        if len({found[name].session for name in own_files}) == 1:  # it tells no files apart
            found |= {n: found[n]._replace(session="") for n in own_files if "ses-" not in n}
    for subject, own_files in files.items():
        if len(own_files) > 1 and not all(f"sub-{subject}" in name for name in own_files):
            n_sessions = len({found[name].session for name in own_files})
            parts = f"{n_sessions} sessions" if n_sessions > 1 else "runs in one session"
            warn(
                f"In {source}, files such as {brief(own_files, 3)} are taken for the {parts} of "
                f"one subject, {subject}. To say otherwise, start their names as in sub-01_ses-1.",
                AssumptionWarning,
            )
            break
    _warn_of_numbered_names(found, source)
    return found


def _warn_of_numbered_names(found: dict[str, Origin], source: str) -> None:
    """Warn of subjects such as anna_1, anna_2 and ben_1, who are probably two people."""
    by_stem: dict[str, dict[str, str]] = {}
    for name, own in found.items():
        if not own.explicit:
            by_stem.setdefault(re.sub(r"[-_ ]?\d+$", "", own.subject), {})[own.subject] = name
    alike = [list(files.values()) for files in by_stem.values() if len(files) > 1]
    if alike and len(by_stem) > 1:  # with a single stem, as in rec_1 and rec_2, numbers are people
        warn(
            f"In {source}, files such as {brief(alike[0], 3)} are taken for different subjects. If "
            "they are one person's, scores across subjects are too high: start their names as in "
            "sub-01_run-1.",
            AssumptionWarning,
        )


def epochs_files(folder: Path) -> list[str]:
    """Return the epochs files in ``folder``, or else in its subfolders, relative to it."""
    if not folder.is_dir():
        raise FileNotFoundError(f"The folder {folder} does not exist.")
    for pattern in ("*[-_]epo.fif", "*.set", "**/*[-_]epo.fif", "**/*.set"):
        files = [*folder.glob(pattern), *folder.glob(f"{pattern}.gz")]
        if files := [file for file in files if is_first(file)]:
            return [file.relative_to(folder).as_posix() for file in files]
    raise ValueError(f"{folder} holds no epochs file, such as sub-01-epo.fif.")


def continuous_files(folder: Path) -> list[str]:
    """Return the continuous recordings in ``folder`` and its subfolders, relative to it."""
    if not folder.is_dir():
        raise FileNotFoundError(f"The folder {folder} does not exist.")
    names = []
    for file in folder.rglob("*"):
        relative, name = file.relative_to(folder), file.name.lower()
        hidden = any(part.startswith(".") for part in relative.parts)
        # MNE goes on with a_raw.fif in a_raw-1.fif.
        first_part = file.with_name(re.sub(r"-\d+(?=\.fif$)", "", file.name))
        later_part = not is_first(file) or (first_part != file and first_part.exists())
        if name.endswith(CONTINUOUS) and not (hidden or later_part or re.search(_NOT_RAW, name)):
            names.append(relative.as_posix())
    if not names:
        raise ValueError(f"{folder} holds no continuous recording, such as sub-01.edf.")
    stems: dict[str, str] = {}
    for name in sorted(names):
        if (twin := stems.setdefault(_ENDING.sub("", name), name)) != name:
            raise ValueError(f"In {folder}, {name} is also there as {twin}. Move one of the two.")
    return names


def is_first(file: Path) -> bool:
    """Tell whether a file is neither hidden nor a later part of a split one."""
    split = re.search(r"_split-(\d+)", file.name)
    return not file.name.startswith(".") and (split is None or int(split[1]) == 1)
