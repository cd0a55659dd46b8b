"""FMCA in closed form, by sparse canonical correlation analysis of fixed features.

This solver is our own, and is not in the paper.

Why there is a closed form
--------------------------
FMCA looks for functions f(x) and g(y) of the two views that minimise

    −tr(R_F⁻¹ P R_G⁻¹ Pᵀ),

where R_F and R_G are their covariances and P is their cross-covariance. The paper makes f and g
networks. If they are weighted sums of fixed features instead, the minimum is the canonical
correlation analysis (CCA) of those features [1]_, and each eigenvalue is a squared canonical
correlation. The log-determinant cost has the same minimum. Fixed features cannot express every
function, so the eigenvalues are lower bounds.

A fit, step by step
-------------------
:meth:`.solver.ClosedFormSolver.fit` does the following for each of three kinds of pair.

==========  ==============  =====================================  ===========================
Kind        One sample is   Features of each channel               Finds
==========  ==============  =====================================  ===========================
trial       a trial         log band powers, waveform scores       power, non-linear coupling
envelope    a window        log band powers, less the trial's      shared bursts
phase       a window's bin  Fourier coefficients                   coherence
==========  ==============  =====================================  ===========================

1. Compute each view's features (:mod:`.trial`, :mod:`.envelope`, :mod:`.phase`).
2. Subtract the mean of each block of neighbouring trials, which removes drift and the classes'
   responses (:mod:`..blocks`). For envelope and phase pairs, also regress out the trial pairs that
   were found, so that no dependence is counted twice.
3. Find pairs of functions by sparse CCA. There are far more features than trials, so each pair
   takes only the few that raise a penalised likelihood (:mod:`.sparse_cca`). For phase pairs, a
   scan first chooses the band and the delay. For trial pairs, kernel CCA follows, which makes the
   functions non-linear.
4. Repeat step 3 without each fold of the trials, and test the pairs in their order on the folds
   that were left out (:mod:`.cross_validation`). The first pair that does not beat shuffling, and
   all after it, get the eigenvalue 0. The others get their squared held-out correlation, which
   includes some slow changes (:func:`..shuffling.correlation_with_slow_changes`).

Last, the pairs of all kinds are sorted by their eigenvalues. Places that remain go to pairs that
more trials may confirm, and then to *principal* pairs: ridge CCA of the views' principal
components, with eigenvalue 0. Those are no finding, but they give ``transform`` useful features,
since they keep the slow changes and the classes.

Where the constants come from
-----------------------------
A constant's comment gives its derivation if it has one. Those marked "set by hand" have none. They
were chosen on the simulations and recordings of ``tests/benchmarks/accuracy_fmca.py`` and
``validate_fmca.py``, so the figures of those scripts are not independent of them.

References
----------
.. [1] Hotelling (1936). Relations between two sets of variates. Biometrika 28(3/4), 321-377.
"""
