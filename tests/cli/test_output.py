import io
import sys

import click
import pytest

from mne_deepfc.cli import main


@click.command(help="Print the μ rhythm's κ.")
@click.option("--fail", is_flag=True)
def greek(fail):
    if fail:
        raise ValueError("no α")
    print("β ± 1")
    click.echo("γ")


@pytest.mark.parametrize(
    ("arguments", "status", "expected"),
    [
        ([], 0, "\\u03b2 ± 1\n\\u03b3\n"),
        (["--help"], 0, "the \\u03bc rhythm"),
        (["--fail"], 1, "Error: no \\u03b1"),
    ],
)
def test_greek_letters_pass_through_a_windows_pipe(arguments, status, expected, monkeypatch):
    pipe = io.BytesIO()
    for name in ("stdout", "stderr"):
        monkeypatch.setattr(sys, name, io.TextIOWrapper(pipe, "cp1252", write_through=True))
    monkeypatch.setitem(main.commands, "greek", greek)
    with pytest.raises(SystemExit) as stop:
        main(["greek", *arguments])
    assert stop.value.code == status
    assert expected in pipe.getvalue().decode("cp1252").replace("\r", "")
