"""Epochs, lists and arrays in; one validated Trials value out."""

from .channels import DATA_TYPES, FRONTAL, GROUPS, SENSORIMOTOR, Channels, in_group, plain_name
from .filtering import band_pass, resampled_length
from .folds import groups_of, purged, stratified_folds
from .identity import fingerprints, shared_samples
from .labels import encode_labels, labels_of
from .laplacian import laplacian_matrix
from .limits import EpochTooShortError, check_duration, check_memory
from .preprocessor import Preprocessor
from .reading import Layout, as_trials
from .threads import recount_threads, threads_for
from .value import Trials

__all__ = [
    "DATA_TYPES",
    "FRONTAL",
    "GROUPS",
    "SENSORIMOTOR",
    "Channels",
    "EpochTooShortError",
    "Layout",
    "Preprocessor",
    "Trials",
    "as_trials",
    "band_pass",
    "check_duration",
    "check_memory",
    "encode_labels",
    "fingerprints",
    "groups_of",
    "in_group",
    "labels_of",
    "laplacian_matrix",
    "plain_name",
    "purged",
    "recount_threads",
    "resampled_length",
    "shared_samples",
    "stratified_folds",
    "threads_for",
]
