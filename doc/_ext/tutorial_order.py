"""The order of the gallery. Pages link to the file names, so we do not renumber the files."""

from pathlib import Path

ORDER = (
    # What every study needs
    "01_decode_your_epochs",
    "08_audit",
    "02_moabb_benchmark",
    "10_group_statistics",
    # Other kinds of brain-computer interface
    "12_p300_and_ssvep",
    "11_live_replay",
    # One method each
    "03_kcs_fcnet",
    "04_tekte_net",
    "05_fmca",
    "06_eros",
    "07_dnr",
    # Research on methods
    "13_run_a_recipe",
    "09_write_a_plugin",
)


def position(file_name: str) -> int:
    """Return a tutorial's place in the gallery."""
    name = Path(file_name).stem
    if name not in ORDER:
        raise ValueError(f"Add {name} to ORDER in {__file__}.")
    return ORDER.index(name)
