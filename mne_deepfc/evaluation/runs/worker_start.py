"""What a local worker process does before its first unit; this module itself loads quickly."""

import gc
import importlib
import os
import threading
import time
from contextlib import suppress

import psutil
from tqdm import tqdm


def _end_with(parent: int) -> None:
    """End this process when the run's is gone, which after SIGKILL nothing else does."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)


def start_worker(parent: int) -> None:
    """Tie this worker to the process ``parent``, and load the libraries."""
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    # tqdm's own lock is a semaphore, which a killed worker would leave behind with a warning.
    tqdm.set_lock(threading.RLock())
    gc.disable()  # collecting would take a quarter of the imports' time, and find nothing
    importlib.import_module(f"{__package__}.planning")
    gc.freeze()
    gc.enable()
