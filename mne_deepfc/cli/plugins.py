"""Commands about plugins: ``list``, ``new-plugin`` and ``check-plugin``."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import click

from .. import testing
from ..registry import MethodSpec, get_method, list_methods


@click.command("list")
@click.argument("name", required=False)
def list_command(name: str | None) -> None:
    """List the installed methods and any plugin that failed to load, or describe method NAME."""
    if name is None:
        rows = [(spec.name, spec.task, spec.package, _summary(spec)) for spec in list_methods()]
        echo_table([("METHOD", "TASK", "PACKAGE", "SUMMARY"), *rows])
        return
    spec = get_method(name)
    presets = [f"{preset} ({', '.join(spec.paradigms_of(preset))})" for preset in spec.presets]
    facts = {
        spec.name: spec.summary,
        "default": spec.departure and f"Not the paper's {_role(spec)}. {spec.departure}",
        "package": f"{spec.package} {spec.version}",
        "paradigms": ", ".join(spec.paradigms),
        "presets": ", ".join(presets),
        "tuned": ", ".join(spec.search_space),
    }
    for preset, space in spec.preset_search_spaces.items():
        facts[f"tuned in {preset}"] = ", ".join(space)
    facts["citation"] = spec.citation
    echo_table([(key, text) for key, text in facts.items() if text])
    for argument, describe in spec.choices.items():
        click.echo()
        echo_table([(f"{argument}={value}", text) for value, text in describe().items()])


def _role(spec: MethodSpec) -> str:
    return "regressor" if spec.task == "regression" else "classifier"


def _summary(spec: MethodSpec) -> str:
    """Return the spec's summary, and say if its default is not what the paper describes."""
    if not spec.departure:
        return spec.summary
    remedy = "; preset=published is" if "published" in spec.presets else ""
    return f"{spec.summary} [the default is not the paper's {_role(spec)}{remedy}]"


def echo_table(rows: Sequence[Sequence[str]]) -> None:
    """Print rows of text in aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())


@click.command("new-plugin")
@click.argument("name")
@click.option("--out", type=click.Path(path_type=Path), help="The new folder. [default: ./NAME]")
@click.option(
    "--kind",
    type=click.Choice(["network", "connectivity"]),
    default="network",
    show_default=True,
    help="Start from a torch network, or from a measure of links with a linear classifier.",
)
def new_plugin(name: str, out: Path | None, kind: Literal["network", "connectivity"]) -> None:
    """Write an installable package with a working method called NAME."""
    folder = testing.new_plugin(name, out, kind=kind).absolute()
    click.echo(f'Wrote {folder}. Next:\n  pip install -e "{folder}"')
    click.echo(f"  mne-deepfc check-plugin {name}")


@click.command("check-plugin")
@click.argument("name")
@click.option("--check", "checks", multiple=True, help="Run only this check; may be repeated.")
def check_plugin(name: str, checks: tuple[str, ...]) -> None:
    """Check that the method NAME keeps the estimator contract."""
    counts: Counter[str] = Counter()
    for result in testing.run_checks(name, checks):
        counts[result.status] += 1
        click.echo(f"{result.status:8}{result.name}{result.message and ': '}{result.message}")
    click.echo(f"{name}: " + ", ".join(f"{count} {status}" for status, count in counts.items()))
    if counts["failed"]:
        raise click.exceptions.Exit(1)
