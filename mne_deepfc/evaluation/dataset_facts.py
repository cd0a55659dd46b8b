"""What a MOABB dataset's ``paradigm`` and ``interval`` do not tell about it.

MOABB's kind "imagery" also covers imagined speech and evoked responses, and its kind "ssvep" covers
tasks whose classes are not frequencies. The facts come from the dataset's metadata where that has
them, and otherwise from its description in MOABB.
"""

import moabb.datasets
from moabb.datasets.base import BaseDataset

# Their event marks the start of a trial, and the cue follows at ``interval[0]``.
_EVENT_BEFORE_CUE = (
    moabb.datasets.BNCI2014_001,
    moabb.datasets.BNCI2014_002,
    moabb.datasets.BNCI2014_004,
    moabb.datasets.Weibo2014,
)

# In Hz, by class name. Chen's classes are directions of gaze around one flickering square, and
# Lenaig's are an amplitude-modulated sound and silence.
_SINGLE_STIMULUS = {"Chen2017SingleFlicker": 15.0, "Lenaig2026": 40.0}


def cue_time(dataset: BaseDataset) -> float:
    """Return the seconds from a dataset's events to its cues.

    Most datasets, and users' own, have their events at the cue. An ``interval`` that starts later,
    as in BNCI2019_001, only skips the first part of the task.
    """
    return float(dataset.interval[0]) if isinstance(dataset, _EVENT_BEFORE_CUE) else 0.0


def _modalities(dataset: BaseDataset) -> list[str]:
    """Return MOABB's tags for what the task involves, such as "Motor" or "Speech"."""
    tags = getattr(getattr(dataset, "METADATA", None), "tags", None)
    return list(getattr(tags, "modality", None) or ())


def is_speech(dataset: BaseDataset) -> bool:
    """Tell whether the task is imagined speech."""
    return dataset.paradigm == "imagery" and "Speech" in _modalities(dataset)


def response_kind(dataset: BaseDataset) -> str:
    """Return the kind of dataset whose methods suit this one; mostly it is its own kind.

    Evoked responses without a target class, as in Kaneshiro2015, are filed under "imagery".
    """
    if dataset.paradigm == "imagery" and "ERP" in _modalities(dataset):
        return "p300"
    return dataset.paradigm


def single_stimulus(dataset: BaseDataset) -> float | None:
    """Return the frequency in Hz of a steady-state stimulus that no class is named after."""
    for kind in type(dataset).__mro__:
        if kind.__name__ in _SINGLE_STIMULUS:
            return _SINGLE_STIMULUS[kind.__name__]
    return None
