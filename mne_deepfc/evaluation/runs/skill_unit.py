"""The unit that predicts each subject's skill from rest, for a whole dataset."""

import tempfile
from collections.abc import Iterator

from matplotlib.figure import Figure
from moabb.datasets.base import BaseDataset

from ...datasets.resting import resting_dataset
from ...utils import internals
from .._moabb.scoring import plainly_named
from .._moabb.subject_trials import Subject, serving
from ..pipelines import Method
from ..records import Record
from ..report.png import draw
from ..skill.evaluation import SkillEvaluation
from ..skill.plot import plot_skill
from ..skill.rest import RESTING_RECORDINGS
from ..skill.scores import check_cohort_size
from ..skill.types import Rest
from .units import Options, Portion, Unit, as_rows


class SkillUnit(Unit):
    """One regressor under :class:`~mne_deepfc.SkillEvaluation`."""

    kind = "skill"

    @classmethod
    def wanted(cls, options: Options) -> bool:
        """Tell whether the evaluation is "skill"."""
        return options.design.evaluation == "skill"

    @classmethod
    def check(
        cls, methods: list[Method], dataset: BaseDataset, subjects: list[Subject], options: Options
    ) -> None:
        """Refuse classifiers, too few subjects, and rest that the dataset lacks."""
        if others := [method.name for method in methods if not method.is_regressor]:
            raise ValueError(
                f"The evaluation 'skill' needs a regressor such as dnr, which {others[0]} is not."
            )
        if options.classes is not None and options.classes.events != options.classes.names:
            raise ValueError("The evaluation 'skill' cannot merge classes. List their events.")
        check_cohort_size(len(subjects), dataset.code)
        if isinstance(options.rest, str) and options.rest in RESTING_RECORDINGS:
            resting_dataset(dataset, RESTING_RECORDINGS[options.rest])

    @classmethod
    def portions(cls, subjects: list[Subject], options: Options) -> Iterator[Portion]:
        """Yield all subjects at once."""
        yield Portion("all", subjects)

    def _rest(self) -> Rest:
        """Return the option ``rest``, or a reader of the resting recordings that it names."""
        rest = self.options.rest
        if not isinstance(rest, str) or rest not in RESTING_RECORDINGS:
            return rest
        resting = resting_dataset(self.dataset, RESTING_RECORDINGS[rest])
        read = internals.subject_reader(serving(resting, self.request, self.options.on_cluster))
        return lambda subject: read(subject)["0"]["0"]

    def run(self) -> Record:
        """Return one row per subject, and the plot of predicted against true skill."""
        with tempfile.TemporaryDirectory(prefix="mne-deepfc-") as cache:
            table = SkillEvaluation(
                paradigm=self.paradigm,
                datasets=[plainly_named(self.served())],
                random_state=self.options.design.random_state,
                hdf5_path=cache,
                rest=self._rest(),
            ).process({"method": self.method.estimator})

        def figures() -> dict[str, Figure]:
            named = table.assign(pipeline=self.method.name)
            return {"Predicted against true skill": plot_skill(named, show=False)}

        pictures = draw(figures) if self.with_figures else {}
        return {"rows": as_rows(table), "metric": "r2", "figures": pictures}
