"""A draft of a paper's methods section, made from the records of the units that really ran."""

import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from ..records import EARLIER_RELEASES, Record
from ..statistics import metric_name
from . import references, tables
from .references import References
from .wording import band_text, class_name, is_simulated, window_of

_PREFACE = (
    "This draft was made from the units in this folder. Check it, and add what a benchmark cannot "
    "know, such as the participants and the recording. Keys in brackets are in references.bib."
)
_EVALUATIONS = {
    "within-session": "within each session",
    "within-subject": "within each subject, with the sessions pooled",
    "pooled": "on the pooled trials of all subjects",
    "cross-session": "across the sessions of each subject",
    "cross-subject": "across subjects",
}
# The keys of a setting that the sentences below cover. Any other is listed as it is.
_COVERED = {
    *("revision", "dataset", "paradigm", "scoring", "channels", "evaluation", "n_splits", "cv"),
    *("random_state", "cohort", "learning_curve", "calibration_size", "calibration_labeled"),
    *("classes", "fold_models"),
}
_LINKS = (
    "The methods' links ({measures}) were averaged by class over each subject's test trials. Where "
    "the subjects were enough, the classes were compared by a two-sided permutation test over the "
    "subjects, corrected over the links by the maximum statistic. The report says whether the "
    "links were adjusted for power, and whether they can show coupling."
)
_LIBRARIES = ("scikit-learn", "pyriemann", "torch")


def _listed(items: Iterable[object]) -> str:
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last


def _count(values: Iterable[float], noun: str) -> str:
    """Return "1 session", "45 trials" or "42 to 45 trials"."""
    numbers = sorted(set(values))
    span = f"{numbers[0]:g} to {numbers[-1]:g}" if len(numbers) > 1 else f"{numbers[0]:g}"
    return f"{span} {noun}" if span == "1" else f"{span} {noun}s"


def _call(description: object) -> str:
    """Write a described object as "Class(argument=value)", without private or None arguments."""
    if not isinstance(description, dict):
        return str(description)
    arguments = [
        f"{key}={_call(value)}"
        for key, value in description.items()
        if key != "class" and not key.startswith("_") and value is not None
    ]
    name = class_name(description) if "class" in description else ""
    return f"{name}({', '.join(arguments)})"


def _data(records: list[Record], results: pd.DataFrame, cited: References) -> str:
    setting = records[0]["identity"]["setting"]
    dataset, paradigm = setting["dataset"], setting["paradigm"]
    subjects = list(setting.get("cohort") or results["subject"].unique())
    source = f"the dataset {dataset['code']}"
    if dataset.get("doi"):
        source += " " + cited.cite(f"{dataset['code']}, a dataset. doi:{dataset['doi']}")
    text = f"We analysed {_count([len(subjects)], 'subject')} ({_listed(subjects)}) of {source}."
    if is_simulated(dataset):
        text += " The data is simulated, so its scores say nothing about real recordings."
    if runs := [kind for kind in ("imagined", "executed") if dataset.get(kind) is True]:
        text += f" We used its {_listed(runs)} runs."
    if classes := sorted({name for record in records for name in record.get("classes", ())}):
        text += f" The classes were {_listed(classes)}."
    if (merged := setting.get("classes")) and merged["events"] != merged["names"]:
        pairs = zip(merged["events"], merged["names"], strict=True)
        text += f" Events were counted as follows: {_listed(f'{a} as {b}' for a, b in pairs)}."
    predictions = tables.predictions_table(records)
    if len(predictions):
        tested = predictions.drop_duplicates(["subject", "session", "trial"])
        counts = _count(tested.groupby("subject").size(), "trial")
        sessions = _count(tested.groupby("subject")["session"].nunique(), "session")
        text += f" Of each subject, {counts} from {sessions} served as test trials."
    start, end = window_of(setting)
    text += f" Trials were cut from {start:g} to {end:g} s after each event."
    if any(paradigm["filters"][0]):
        band = band_text(paradigm["filters"][0])
        text += f" MOABB's IIR filter, run forwards and backwards, kept {band}."
    if paradigm.get("baseline"):
        text += f" MOABB's baseline correction was set to {paradigm['baseline']} s."
    if paradigm.get("resample"):
        text += f" Trials were resampled to {paradigm['resample']:g} Hz."
    return text


def _method(records: list[Record], cited: References) -> str:
    """Describe one method from its units."""
    first = records[0]
    described, about = first["identity"]["method"], first.get("about", {})
    estimator = described["estimator"]
    if not about:
        text = f"{first['pipeline']} was {_call(estimator)}."
        if described.get("plugin"):  # a unit from before format 3
            text += " Its citation, and how it differs from its paper, were not recorded."
    else:
        text = first["pipeline"]
        if text != about["name"]:
            text += f", which is {about['name']}"
        text += f": {about['summary']}"
        text += f" {cited.cite(about['citation'])}." if about["citation"] else "."
        text += f" It came from {described['plugin']}, with "
        text += f"the preset {about['preset']!r}" if about["preset"] else "its default settings"
        changes = dict.fromkeys((record.get("about") or about)["changes"] for record in records)
        if len(changes) > 1:
            text += ", except for settings that differed between subjects."
        else:
            text += f", except for {about['changes']}." if about["changes"] else "."
        if about["departure"]:
            text += f" This is not the method as the cited paper describes it. {about['departure']}"
        text += _wrapper(estimator)
    if "by_subject" in described:
        text += f" Its settings by subject were {_call(described['by_subject'])}."
    if used := [record for record in records if "channels" in record and "band" in record]:
        channels = _count([len(record["channels"]) for record in used], "channel")
        bands = _listed(dict.fromkeys(band_text(record["band"]) for record in used))
        text += f" It used {channels} ({bands})."
    return text


def _wrapper(estimator: dict[str, Any]) -> str:
    """Describe the search or the pipeline around a registered method, if there is one."""
    if "estimator" not in estimator and "steps" not in estimator:
        return ""
    if class_name(estimator) == "GridClassifier":
        return (
            f" Its settings were chosen by {estimator['cv']}-fold cross-validation inside each "
            f"training set, from the grid {estimator['space']}."
        )
    outer = _call({key: value for key, value in estimator.items() if key != "estimator"})
    if class_name(estimator) == "ChosenOnTest":
        return f" Its settings were chosen on the test trials, so its score is too high: {outer}."
    return f" It was fitted on each training fold as part of {outer}."


def _folds(setting: dict[str, Any]) -> str:
    """Return how the trials were split, as the end of a sentence."""
    if setting.get("cv"):
        return f"with the splitter {_call(setting['cv'])}"
    if setting.get("learning_curve"):
        return (
            f"by a learning curve: {setting['n_splits']} times, a random, stratified fifth of the "
            "trials was held out for testing"
        )
    if setting["evaluation"] == "cross-session":
        return "leaving one session out at a time"
    if setting["evaluation"] != "cross-subject":
        return f"by shuffled, stratified {setting['n_splits']}-fold cross-validation"
    if setting["n_splits"]:
        return f"in {setting['n_splits']} folds of whole subjects"
    return "leaving one subject out at a time"


def _evaluation(records: list[Record], results: pd.DataFrame) -> str:
    setting = records[0]["identity"]["setting"]
    if setting["evaluation"] == "skill":
        text = (
            "Each subject's skill, the within-session score of common spatial patterns and linear "
            "discriminant analysis, was predicted from rest by a model of all other subjects. Rest "
            "was cut from the unfiltered recording. P-values are from one-sided permutation tests."
        )
    else:
        where = _EVALUATIONS.get(setting["evaluation"], setting["evaluation"])
        metric = metric_name(records[0]["metric"], pretty=True)
        text = f"The methods were scored by {metric} {where}, {_folds(setting)}."
        text += " All had the same folds, and trials that shared samples were never split."
        chance = tables.chance_levels(records)[records[0]["dataset"]]
        if pd.notna(chance):
            text += f" The level of chance was {chance:.3f}."
    if "trials_per_class" in results:
        sizes = _listed(f"{size:g}" for size in sorted(results["trials_per_class"].unique()))
        text += f" The models were fitted on {sizes} trials per class."
    if "calibration_size" in results:
        shares = _listed(f"{100 * share:g}%" for share in sorted(set(results["calibration_size"])))
        labels = "with" if setting["calibration_labeled"] else "without"
        text += (
            f" The models were adapted, {labels} labels, on the first {shares} of each test "
            "session, and tested on the rest."
        )
    if setting.get("fold_models"):
        text += (
            f" For each split, {setting['fold_models']} models were fitted, each without one "
            "stratified fold of the training trials, and their test scores were averaged."
        )
    text += f" The seed was {setting['random_state']}."
    others = [f"{key}={_call(value)}" for key, value in setting.items() if key not in _COVERED]
    return f"{text} Further settings were {_listed(others)}." if others else text


def _statistics(cited: References) -> str:
    return (
        "Each subject's sessions were averaged, and subjects were the sample. Means and paired "
        "gains are given with 95% t intervals, which are not corrected for their number. Each "
        "method was compared with each baseline by MOABB's paired test, taken as two-sided: a "
        "permutation test below 20 subjects, and otherwise Wilcoxon's signed-rank test. The "
        f"p-values of a dataset were corrected by Holm's method {cited.cite(references.HOLM)}."
    )


def _audit(table: pd.DataFrame, n_subjects: int) -> str:
    """Say who was audited, with which checks, and how many sessions each check flagged."""
    ran = table[table["status"] != "not run"]
    checks = _listed(ran["check"].unique())
    text = f"An audit looked for other causes of the scores. Its checks were {checks}."
    for method, own in ran.groupby("pipeline", sort=False):
        counts = own["status"].eq("flagged").groupby(own["check"], sort=False).agg(["sum", "size"])
        flags = [f"{check} in {n} of {total}" for check, n, total in counts.itertuples() if n]
        outcome = (
            f"these checks flagged sessions: {_listed(flags)}"
            if flags
            else "no session was flagged"
        )
        subjects = own["subject"].unique()
        who = f"{len(subjects)} of the {n_subjects} subjects ({_listed(subjects)})"
        text += f" It covered {method} in {who}, and {outcome}."
    return text


def _problems(records: list[Record], failed: list[Record]) -> list[str]:
    """Return a paragraph on failures and one on warnings, where there were any."""
    paragraphs = []
    if failed:
        units = _listed(f"{r['pipeline']} on subject {r['identity']['subject']}" for r in failed)
        paragraphs.append(f"These units failed, and no mean includes them: {units}.")
    notes = dict.fromkeys(note for record in records for note in record.get("warnings", ()))
    if notes:
        paragraphs.append(f"These warnings may need a mention. {' '.join(notes)}")
    return paragraphs


def _software(
    records: list[Record], versions: Mapping[str, Mapping[str, str]], cited: References
) -> str:
    def used(package: str) -> str:
        found = {versions.get(record["run"], {}).get(package) for record in records}
        return _listed(sorted(filter(None, found)) or ["(version not recorded)"])

    libraries = _listed(f"{name} {used(name)}" for name in _LIBRARIES)
    text = (
        f"The analysis used mne-deepfc {used('mne-deepfc')}, MOABB {used('moabb')} "
        f"{cited.cite(references.MOABB)} and MNE-Python {used('mne')} "
        f"{cited.cite(references.MNE)}. Installed beside them were {libraries}."
    )
    if records[0]["identity"]["setting"].get("revision") in EARLIER_RELEASES:
        text += " These scores are an earlier release's, and the present one may give others."
    return text


def methods_text(
    records: list[Record],
    compared: Iterable[str],
    versions: Mapping[str, Mapping[str, str]],
    cited: References,
) -> str:
    """Return ``methods.txt``, with a section for each dataset and setting.

    Parameters
    ----------
    records : list of dict
        All of a folder's, labelled.
    compared : iterable of str
        The datasets on which methods were tested against baselines.
    versions : mapping
        The packages' versions in each run.
    cited : References
        It collects the works that the text cites.
    """
    units = [record for record in records if record["identity"]["kind"] != "audit"]
    parts = [textwrap.fill(_PREFACE, 100)]
    for dataset in dict.fromkeys(record["dataset"] for record in units if "rows" in record):
        own = [record for record in units if record["dataset"] == dataset]
        done = [record for record in own if "rows" in record]
        results = tables.results_table(done)
        paragraphs = [_data(done, results, cited)]
        for method in results["pipeline"].unique():
            paragraphs.append(_method([r for r in done if r["pipeline"] == method], cited))
        paragraphs.append(_evaluation(done, results))
        if dataset in compared:
            paragraphs.append(_statistics(cited))
        if measures := {r["links"]["measure"] for r in done if r.get("links")}:
            paragraphs.append(_LINKS.format(measures=_listed(sorted(measures))))
        audits = tables.audit_table([record for record in records if record["dataset"] == dataset])
        if (audits["status"] != "not run").any():
            paragraphs.append(_audit(audits, results["subject"].nunique()))
        paragraphs.append(_software(done, versions, cited))
        paragraphs += _problems(done, [record for record in own if "error" in record])
        parts.append(f"{dataset}\n{'=' * len(dataset)}")
        parts += [textwrap.fill(text, 100, break_on_hyphens=False) for text in paragraphs]
    return "\n\n".join(parts) + "\n"
