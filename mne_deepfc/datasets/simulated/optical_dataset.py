"""Simulated optical recordings as a MOABB dataset; importing MOABB is slow, so it is apart."""

from collections.abc import Sequence
from typing import Any

from moabb.paradigms import LeftRightImagery

from .base import SimulatedDataset
from .optical import EVENTS, MONTAGES, TYPES, simulate_optical_raw


def _simulate(subject: int, session: int, **options: Any) -> Any:
    options.setdefault("montage", list(MONTAGES)[session % len(MONTAGES)])
    return simulate_optical_raw(subject=subject, session=session, **options)


class SimulatedOptical(SimulatedDataset):
    """A MOABB dataset of simulated frequency-domain optical recordings, which needs no download.

    Sessions take the montages A to D in turn, unless ``montage`` fixes one. MOABB filters what it
    is given, so the phase comes unwrapped; the pulse and drift are left in. Use
    :meth:`default_paradigm`, since MOABB's default band lies above what 39.0625 Hz can hold.

    Parameters
    ----------
    n_subjects : int, default 4
    n_sessions : int, default 1
    channel_types : str | sequence of str, default "fnirs_fd_phase"
        What MOABB's epochs hold; add "fnirs_cw_amplitude" for dual input.
    **options
        For :func:`simulate_optical_raw`, with ``max_distance=0.055`` and ``wrapped=False``.
    """

    def __init__(
        self,
        n_subjects: int = 4,
        n_sessions: int = 1,
        channel_types: str | Sequence[str] = "fnirs_fd_phase",
        **options: Any,
    ) -> None:
        types = [channel_types] if isinstance(channel_types, str) else list(channel_types)
        if not types or not set(types) <= set(TYPES.values()):
            raise ValueError(f"channel_types must be among {list(TYPES.values())}, not {types}.")
        super().__init__(
            _simulate,
            {"max_distance": 0.055, "wrapped": False} | options,
            n_subjects,
            n_sessions,
            dict(EVENTS),
            (-0.716, 0.692),  # 56 samples
            return_all_modalities={"fnirs": types},
            unit_factor=1.0,
        )

    def default_paradigm(self) -> Any:
        """Return MOABB's ``LeftRightImagery`` with the band 0.1-12 Hz."""
        return LeftRightImagery(fmin=0.1, fmax=12.0)
