"""The README's pictures, drawn by running the code that the README shows."""

import contextlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from PIL import Image

from .saving import DOC, save, save_image

_README = (DOC.parent / "README.md").read_text("utf-8")
_WINDOW = "1400,920"  # pixels; it shows the report down to the end of the learning curve


def _code_block(holding: str) -> str:
    """Return the README's block of code that holds the given text."""
    blocks = re.findall(r"```\w+\n(.*?)```", _README, re.DOTALL)
    return next(block for block in blocks if holding in block)


def _links() -> None:
    variables: dict[str, Any] = {}
    exec(_code_block("plot_links"), variables)
    save(variables["figure"], "readme-links")


def _report() -> None:
    command = _code_block("--learning-curve").replace("\\\n", " ")
    arguments = shlex.split(command)[1:]
    subprocess.run([sys.executable, "-m", "mne_deepfc", *arguments], check=True)
    save_image(_screenshot(Path("results/report.html")), "readme-report")


def _screenshot(page: Path) -> Image.Image:
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if browser is None:
        raise FileNotFoundError("The picture of the report needs Chromium or Chrome on the PATH.")
    picture = Path("screenshot.png").absolute()
    options = [
        "--headless",
        "--hide-scrollbars",
        "--disable-background-networking",
        "--user-data-dir=profile",
        f"--window-size={_WINDOW}",
        f"--screenshot={picture}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.append("--no-sandbox")  # Chromium does not start as root without it
    subprocess.run([browser, *options, page.absolute().as_uri()], check=True, capture_output=True)
    return Image.open(picture)


def draw() -> None:
    """Draw both pictures. The README's code writes files, so it runs in a temporary folder."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        _links()
        _report()
