from .pipelines import moabb_definitions as moabb_definitions
from .pipelines import moabb_pipelines as moabb_pipelines
from .runs import FailedUnitsWarning as FailedUnitsWarning
from .runs import benchmark as benchmark
from .skill import SkillEvaluation as SkillEvaluation
from .skill_scores import skill_summary as skill_summary
from .summary import score_summary as score_summary
