"""Epochs, lists and arrays in; one validated Trials value out."""

from ..utils.memory import check_memory
from ..utils.threads import recount_threads, threads_for
from .blocks import by_blocks
from .channels import DATA_TYPES, FRONTAL, GROUPS, SENSORIMOTOR, Channels, in_group, plain_name
from .class_names import Limbs, frequency_of, limbs_of
from .filtering import band_pass, resampled_length
from .folds import groups_of, purged, stratified_folds
from .identity import find_fingerprints, fingerprints, shared_samples
from .labels import encode_labels, labels_of
from .laplacian import laplacian_matrix
from .limits import EpochTooShortError, check_duration
from .preprocessor import Preprocessor
from .reading import Layout, as_trials, same_rate
from .subjects import scores_of
from .value import Trials

__all__ = [
    "DATA_TYPES",
    "FRONTAL",
    "GROUPS",
    "SENSORIMOTOR",
    "Channels",
    "EpochTooShortError",
    "Layout",
    "Limbs",
    "Preprocessor",
    "Trials",
    "as_trials",
    "band_pass",
    "by_blocks",
    "check_duration",
    "check_memory",
    "encode_labels",
    "find_fingerprints",
    "fingerprints",
    "frequency_of",
    "groups_of",
    "in_group",
    "labels_of",
    "laplacian_matrix",
    "limbs_of",
    "plain_name",
    "purged",
    "recount_threads",
    "resampled_length",
    "same_rate",
    "scores_of",
    "shared_samples",
    "stratified_folds",
    "threads_for",
]
