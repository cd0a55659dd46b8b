"""DNR: motor-imagery skill from resting connectivity."""

from ...registry import Choice, MethodSpec, Real, Recipe, hookimpl

_PUBLISHED = {
    "features": "both",
    "laplacian": True,
    "max_features": None,
    "max_width": None,
    "l2": 1e-3,
    "batch_size": 32,
    "max_epochs": 200,
    "learning_rate": 1e-3,
}
# The paper tunes nothing. These are the rows of its table 4, but for those of single links, on
# which the uncapped network has 59 million weights.
_PUBLISHED_SPACE = {
    "features": Choice(["strength", "clustering", "both"]),
    "threshold": Choice([None, 0.7]),
    "bands": Choice([("theta", "mu", "low_beta"), ("mu", "low_beta")]),
}


@hookimpl
def deepfc_methods() -> list[MethodSpec]:
    """Describe DNR."""
    return [
        MethodSpec(
            name="dnr",
            estimator=f"{__name__}.estimator:DNRRegressor",
            task="regression",
            summary="A subject's motor-imagery skill from resting connectivity",
            citation="Caicedo-Acosta, Castaño, Acosta-Medina, Alvarez-Meza and "
            "Castellanos-Dominguez (2021). Deep neural regression prediction of motor imagery "
            "skills using EEG functional connectivity indicators. Sensors 21, 1932.",
            presets={"published": _PUBLISHED},
            search_space={
                "max_features": Choice([4, 16, 64]),
                "l2": Real(1e-4, 1e-1, log=True),
                "dropout": Real(0.05, 0.4),
            },
            preset_search_spaces={"published": _PUBLISHED_SPACE},
            departure="It screens its features by their relation to the training scores, caps the "
            "widths of its layers, and takes links and strength without the Laplacian.",
        )
    ]


@hookimpl
def deepfc_recipes() -> list[Recipe]:
    """Describe the paper's experiments."""
    from .recipe import RECIPES

    return RECIPES
