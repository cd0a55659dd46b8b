"""The adapter to MOABB's evaluation classes.

In the order in which a benchmark uses them: ``downloads`` finds a dataset's files,
``subject_trials`` and ``cohort_trials`` cut and hold the trials of one subject or of many,
``scoring`` hands their row numbers to MOABB, ``splitters`` makes the folds, and ``fitting`` fits a
method on one fold. ``own_folds`` takes the place of MOABB's classes for a caller's splitter.
"""
