"""The paper's table 4, for both graph measures in three bands, on its two datasets."""

from collections.abc import Sequence

from ...registry import Cost, Experiment, Recipe

_N_QUICK = 10  # subjects


def _experiment(
    name: str, dataset: str, subjects: Sequence[int], figures: Sequence[float], download: float
) -> Experiment:
    r2, rmse, mae = figures
    return Experiment(
        name=name,
        dataset=dataset,
        subjects=subjects,
        classes=("left_hand", "right_hand"),
        band=(4.0, 40.0),
        evaluation="skill",
        options={"rest": "eyes-open"},
        methods={"dnr": "dnr:preset=published"},
        # Its "R²" stands beside both of the things that it may be.
        published={
            "dnr": {"abs_r": r2, "explained_variance": r2, "rmse_scaled": rmse, "mae_scaled": mae}
        },
        note="The paper defines its R² as explained_variance, but in its table 1 it is |r| "
        "(abs_r), so the one published figure stands beside both. Predicting the mean has "
        "|r| = 1: judge by r2, which is 1 − SSE/SST. The scaled errors are shares of the range of "
        "the skills.",
        cost=Cost(download, memory=2, minutes=0.3),
        quick={
            "subjects": subjects[:_N_QUICK],
            "methods": {"dnr": "dnr:preset=published:max_epochs=50"},
            "cost": Cost(download, memory=2, minutes=0.15),
        },
    )


_GIGA = [subject for subject in range(1, 53) if subject not in (29, 34)]
_PHYSIONET = [subject for subject in range(1, 110) if subject not in (88, 92, 100, 104)]

RECIPES = [
    Recipe(
        name="dnr",
        summary="Motor-imagery skill from a minute of rest, on Cho2017 and PhysionetMI",
        source="Caicedo-Acosta, Castaño, Acosta-Medina, Alvarez-Meza and Castellanos-Dominguez "
        "(2021), Sensors 21, 1932, table 4",
        experiments=[
            _experiment("DBI", "Cho2017", _GIGA, (0.810, 0.145, 0.110), download=0.2),
            _experiment("DBII", "PhysionetMI", _PHYSIONET, (0.741, 0.165, 0.127), download=0.01),
        ],
        departures=[
            "The paper does not name its 50 and 105 subjects. Left out are 29 and 34 of Cho2017, "
            "as in the same group's other work, and 88, 92, 100 and 104 of PhysionetMI.",
            "Rest is with the eyes open. The paper does not say which of PhysioNet's two baselines "
            "it uses.",
            "Skill is the accuracy of csp-lda on the whole task, in five folds. The paper uses "
            "sliding windows of 2 s, selects features, and repeats ten folds ten times.",
            "The Laplacian is MNE's spherical spline, and not BioSig's.",
            "The paper gives no band edges, wavelets or training settings. The bands are 4-8, 8-12 "
            "and 12-15 Hz, and training follows the first author's later code.",
            "Features and skills are scaled inside each fold. That the paper's errors are on a "
            "scale from 0 to 1 is inferred from their size.",
        ],
    )
]
