"""``mne-deepfc reproduce``."""

import warnings
from typing import Any

import click

import mne_deepfc as dfc

from ..registry import get_recipe, list_recipes
from .benchmark import finish, items, quiet_start, running_options, subjects_option
from .plugins import echo_table
from .recordings import own_data_options, own_datasets


@click.command("reproduce")
@click.argument("name", required=False)
@click.option(
    "--dry-run",
    is_flag=True,
    help="Print the protocol, the published figures and the cost; fetch nothing.",
)
@click.option("--quick", is_flag=True, help="Run a small version, which is no reproduction.")
@click.option(
    "--dataset",
    metavar="NAME[:OPTION=VALUE]",
    help="Run the protocol on this MOABB dataset.  [default: the paper's]",
)
@subjects_option
@click.option("--methods", metavar="LIST", help="More methods to score on the same splits.")
@click.option(
    "--experiment", "experiments", multiple=True, help="Run only this one; may be repeated."
)
@click.option("--seed", "--random-state", "random_state", type=int, default=42, show_default=True)
@own_data_options
@running_options
@click.pass_context
def command(context: click.Context, /, name: str | None, **options: Any) -> None:
    """Run the experiments of the paper NAME, or list the recipes.

    Most download gigabytes and take hours or days, so start with --dry-run. The exit status is 1
    if any unit of work failed.
    """
    if name is None:
        rows = [(recipe.name, recipe.package, recipe.summary) for recipe in list_recipes()]
        echo_table([("RECIPE", "PACKAGE", "SUMMARY"), *rows])
        return
    recipe = get_recipe(name)  # before the slow imports
    quiet_start(context)
    datasets = [*own_datasets(options), *filter(None, [options.pop("dataset")])]
    if len(datasets) > 1:
        raise click.UsageError("A recipe runs on one dataset. Give one, and run it again for each.")
    options["methods"] = options["methods"] and items(options["methods"])
    options["experiments"] = options["experiments"] or None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dfc.evaluation.FailedUnitsWarning)  # listed at the end
        results = dfc.evaluation.reproduce(recipe, datasets[0] if datasets else None, **options)
    if not options["dry_run"]:
        finish(context, results, options["out"])
