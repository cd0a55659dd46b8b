"""The files of a benchmark's ``paper/`` folder."""

from collections.abc import Mapping

import pandas as pd

from ..skill.scores import skill_summary
from ..statistics import COMPARISON_COLUMNS, compare_methods, per_class, score_summary
from . import tables
from .methods_text import methods_text
from .references import References
from .study import Study


def paper_files(study: Study, versions: Mapping[str, Mapping[str, str]]) -> dict[str, bytes]:
    """Return each file by its name: the figures that ``study`` has kept, tables and texts.

    ``versions`` holds the packages' versions in each run.
    """
    scores, comparisons, skills = [], [], []
    for dataset, records in study.by_dataset().items():
        if scored := [record for record in records if record["identity"]["kind"] == "score"]:
            results = per_class(tables.results_table(scored))
            about = {"metric": scored[0]["metric"], "chance": tables.chance_levels(scored)[dataset]}
            scores.append(score_summary(results).assign(**about))
            if len(pairs := compare_methods(results, tables.baselines_of(scored))):
                comparisons.append(pairs)
        if skilled := [record for record in records if record["identity"]["kind"] == "skill"]:
            skills.append(skill_summary(tables.results_table(skilled)))

    tested = pd.concat(comparisons) if comparisons else pd.DataFrame(columns=COMPARISON_COLUMNS)
    cited = References()
    files = {
        **study.files,
        "comparisons.csv": tables.as_csv(tested),
        "methods.txt": methods_text(
            study.records, set(tested["dataset"]), versions, cited
        ).encode(),
        "references.bib": cited.as_bibtex().encode(),
    }
    for name, parts in (("scores.csv", scores), ("skill.csv", skills)):
        if parts:
            files[name] = tables.as_csv(pd.concat(parts))
    return files
