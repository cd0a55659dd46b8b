"""``python -m mne_deepfc`` is the ``mne-deepfc`` command."""

from .cli import main

if __name__ == "__main__":
    main(prog_name="mne-deepfc")
