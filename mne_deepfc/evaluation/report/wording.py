"""Facts of a unit's setting, in the words that the report and ``methods.txt`` share."""

from typing import Any


def class_name(description: dict[str, Any]) -> str:
    """Return the bare name of a described object's class."""
    return description["class"].partition(" ")[0].rpartition(".")[2]


def is_simulated(dataset: dict[str, Any]) -> bool:
    """Tell whether a described dataset is one of our simulators or of MOABB's fakes."""
    return class_name(dataset).startswith(("Simulated", "Fake"))


def band_text(edges: list[float | None] | None) -> str:
    """Return "8 to 32 Hz", "above 1 Hz" or "unfiltered"."""
    low, high = edges or (None, None)
    if high:
        return f"{low or 0:g} to {high:g} Hz"
    return f"above {low:g} Hz" if low else "unfiltered"


def window_of(setting: dict[str, Any]) -> tuple[float, float]:
    """Return a trial's start and end in seconds after its event."""
    start, end = setting["dataset"]["interval"]
    paradigm = setting["paradigm"]  # it counts from the start of the dataset's interval
    if paradigm["tmax"] is not None:
        end = start + paradigm["tmax"]
    return start + paradigm["tmin"], end
