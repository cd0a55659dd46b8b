"""Helpers that were released because their names lack an underscore, and are not in the manual.

Each still imports from where it did. The package itself uses them, so they need no shim.
"""

#: For each module, the names that the API pages leave out.
HELPERS = {
    "connectivity": "gaussian_edges weighted_phase_lag",
    "estimators": "check_destination write_atomically",
    "trials": "groups_of in_group laplacian_matrix purged recount_threads stratified_folds",
    "methods.baselines.riemann": "CovarianceClassifier DefiniteCovariances",
    "methods.eros.plots": "group_relevance has_voxels",
    "methods.eros.preprocessing": "in_picoseconds",
    "methods.eros.voxels": "path_weights",
    "methods.fmca.network": "CompactEncoder EncoderPair FrameEncoder Layer PublishedEncoder",
    "methods.fmca.plots": "overview",
    "methods.fmca.significance": (
        "as_functions break_ties held_out_eigenvalues lead_with shuffle_test significant_pairs"
    ),
    "methods.tekte.plots": "plot_channel_spectra plot_class_links",
}
