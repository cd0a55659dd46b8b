from .evaluation import SkillEvaluation as SkillEvaluation
