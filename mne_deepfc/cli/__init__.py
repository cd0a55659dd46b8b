"""The command line: thin commands over the public API, which import it only when they run."""

import io
import os
import re
import sys
import warnings
from typing import Any

import click

from .. import __version__
from . import benchmark, live, models, plugins, recordings, reproduce

# The library's advice names arguments; here the user has flags.
_ARGUMENTS = (
    "events|label_column|marker_channel|resample|task|tmin|tmax|picks|"
    "signal_stream|marker_stream|datatype|processing|false_per_minute"
)
_FLAGS = {
    r"Use epochs\.resample\(([\d.]+)\)|Use raw\.resample\(([\d.]+)\)": (
        lambda found: f"Add --resample {found[1] or found[2]}"
    ),
    rf"(?<!paradigm )(?<![\w:(,])({_ARGUMENTS})=(?=[ .,]|$)|(?<=with )(resample)=(?=\d)": (
        lambda found: (
            "--resample "
            if found[2]
            else "--" + found[1].replace("_", "-").replace("picks", "channels")
        )
    ),
}


def _one_line(message: object) -> str:
    text = " ".join(str(message).split())
    for pattern, flag in _FLAGS.items():
        text = re.sub(pattern, flag, text)
    return text


def _show_warning(message: Warning | str, category: type[Warning], *args: object) -> None:
    if not issubclass(category, FutureWarning | DeprecationWarning):  # these are for programmers
        click.echo(f"Warning: {_one_line(message)}", err=True)


def _escape_unencodable_output() -> None:
    """Write a letter that the output's encoding lacks as an escape, as Python does on stderr.

    A pipe or a file on Windows has a code page such as cp1252, without Greek letters.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
            stream.reconfigure(errors="backslashreplace")


class _Group(click.Group):
    """Report every error and warning in one line; ``MNE_DEEPFC_DEBUG=1`` keeps the traceback."""

    def main(self, *args: Any, **kwargs: Any) -> Any:
        _escape_unencodable_output()  # before parsing, which prints --help
        return super().main(*args, **kwargs)

    def invoke(self, ctx: click.Context) -> object:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning  # type: ignore[assignment]
            try:
                return super().invoke(ctx)
            except (click.exceptions.Exit, click.Abort, BrokenPipeError):
                raise
            except click.ClickException as error:
                short = click.ClickException(_one_line(error.format_message()))
                short.exit_code = error.exit_code  # type: ignore[misc]
                raise short from None
            except Exception as error:
                if os.environ.get("MNE_DEEPFC_DEBUG"):
                    raise
                raise click.ClickException(_one_line(error) or type(error).__name__) from None


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="mne-deepfc")
def main() -> None:
    """Decode brain signals and their connectivity, with MNE and MOABB."""


for _command in (
    plugins.list_command,
    benchmark.command,
    reproduce.command,
    models.fit,
    models.predict,
    live.fit_self_paced,
    live.live,
    recordings.inspect,
    plugins.new_plugin,
    plugins.check_plugin,
):
    main.add_command(_command)
