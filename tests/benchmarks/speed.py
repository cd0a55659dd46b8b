"""Run every speed benchmark in turn, or the named ones, as in ``speed kcs tekte``."""

import platform
import subprocess
import sys
from pathlib import Path

import psutil
import torch


def main():
    print(
        f"{platform.platform()}, {psutil.cpu_count()} cores, Python {platform.python_version()}, "
        f"torch {torch.__version__} on {torch.get_num_threads()} threads"
    )
    every = sorted(
        path.stem.removeprefix("speed_") for path in Path(__file__).parent.glob("speed_*.py")
    )
    for name in sys.argv[1:] or every:
        print(f"\n== {name}", flush=True)
        subprocess.run([sys.executable, "-m", f"{__package__}.speed_{name}"], check=True)


if __name__ == "__main__":
    main()
