"""KCS-FCnet as a classifier of Epochs."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
import torch
from torch import nn

from ... import connectivity
from ...estimators import (
    Count,
    Fraction,
    NonNegative,
    Positive,
    Whole,
    as_tensor,
    in_batches,
    seeded,
    stimulus_frequencies,
)
from ...estimators.alignment import whitener
from ...trials import Trials, as_trials, check_memory, threads_for
from .anatomy import engagement, enough_frequencies, topographies
from .explanation import KernelClassifier
from .network import KCSFCNet
from .published import PublishedKCSFCNet
from .tangent import TangentKCSFCNet
from .task import candidate_names, harmonics

if TYPE_CHECKING:
    from ...typing import EpochsLike, Label, Labels


class KCSFCNetClassifier(KernelClassifier):
    """Decode rhythms from how alike the channels are after learned temporal filters.

    It suits tasks that change the power or the coupling of rhythms, such as motor imagery, and with
    ``preset="ssvep"`` flicker responses. For imagery it starts from the known place of the motor
    areas, so a few trials are enough. It does not see the sign of an evoked wave: use ``xdawn-ts``
    for event-related potentials.

    It takes the arguments of :class:`~mne_deepfc.NeuralClassifier`, with ``working_sfreq=100``,
    ``max_epochs=12``, ``learning_rate=5e-3`` and ``batch_size=64``. In the tangent form,
    ``max_epochs=0`` keeps the filters as they start, in ``fine_tune`` too.

    Parameters
    ----------
    form : "tangent" | "plain" | "published", default "tangent"
        "plain" is the paper's equations and "published" the authors' network. "tangent" learns its
        filters as "plain" does, then classifies their kernels in a tangent space. The presets
        "plain" and "published" also set the other arguments to suit.
    n_filters : int, default 3
    filter_length : float, default 0.25
        In seconds.
    init_bands : sequence of (float, float) | None, default ((8, 14), (14, 30), (4, 40))
        The first filters start as band-passes with these edges in Hz, the others at random.
    n_windows : int, default 3
        Tangent form: equal parts of the trial with kernels of their own, besides the whole.
    ridge : float, default 0.3
        Tangent form: the head's penalty, relative to the total variance of its features, before
        the training trials adjust it.
    dropout : float, default 0
        On the edges.
    entropy_weight : float, default 0
        The weight of RKCS-FCnet's entropy regulariser; more gives sparser kernels.
    anatomy : bool, default True
        Tangent form: use the anatomical prior, if EEG channels with 10-05 names or positions lie
        near a motor area.
    class_names : mapping | None, default None
        The name of each label, such as ``{"T1": "left_hand", "T2": "right_hand"}`` or
        ``{0: "rest", 1: "13"}``. None takes the labels, or the event names if each class is one
        event. Without names of limbs, the prior's sign is learned.
    n_harmonics : int, default 0
        Above 0, the filters are sinusoids at this many multiples of each stimulus frequency, as
        far as they lie in ``band``. The preset "ssvep" sets 2.
    frequencies : sequence of float | None, default None
        The stimulus frequencies in Hz. None reads them from class names such as "13" or "8.57Hz".

    Attributes
    ----------
    patterns_ : ndarray, shape (n_classes, n_filters, n_links)
        The activation pattern of each filter's kernel of the whole trial.
    window_patterns_ : ndarray, shape (n_classes, n_links, n_filters, n_windows) | None
        Tangent form: that of each window; see :meth:`relevance`.
    times_ : ndarray, shape (n_windows,) | None
        The centres of the windows in seconds.

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(50, skill=1.0)
    >>> model = dfc.make("kcs-fcnet", random_state=0).fit(epochs[:10])
    >>> model.score(epochs[10:]) > 0.8
    True
    """

    stored_defaults: ClassVar[dict[str, Any]] = {
        "anatomy": False,
        "class_names": None,
        "n_harmonics": 0,
        "frequencies": None,
        "colouring_": None,
    }

    form: Literal["tangent", "plain", "published"] = "tangent"
    n_filters: Count = 3
    filter_length: Positive = 0.25
    init_bands: Sequence[tuple[float, float]] | None = ((8.0, 14.0), (14.0, 30.0), (4.0, 40.0))
    n_windows: Count = 3
    ridge: Positive = 0.3
    dropout: Fraction = 0.0
    entropy_weight: NonNegative = 0.0
    anatomy: bool = True
    class_names: Mapping[Label, str] | None = None
    n_harmonics: Whole = 0
    frequencies: Sequence[float] | None = None
    working_sfreq = 100.0
    max_epochs: Whole = 12
    learning_rate = 5e-3
    batch_size = 64
    trains_on_float32 = True

    @property
    def anatomy_agreement_(self) -> float | None:
        """The correlation of the anatomical score with the training labels; None without a prior.

        The score uses no labels, so chance gives 0 ± 1 / √n_trials. A clearly negative value
        suggests that the hands' names are swapped. Without names of limbs, a positive one means
        that the first of two classes looks like the left hand.
        """
        self.check_fitted()
        areas = getattr(self.module_, "areas", None)
        return None if areas is None else float(areas.agreement)

    def build_network(
        self,
        n_chans: int,
        n_outputs: int,
        n_times: int,
        sfreq: float,
        anatomy: Mapping[str, object] | None = None,
        tones: Sequence[float] | None = None,
    ) -> nn.Module:
        """Return the network of the chosen ``form``."""
        names = ("n_filters", "filter_length", "init_bands", "dropout", "entropy_weight")
        shared: dict[str, Any] = {"tones": tones, **{name: getattr(self, name) for name in names}}
        shape = (n_chans, n_outputs, n_times, sfreq)
        if self.form == "tangent":
            return TangentKCSFCNet(*shape, self.n_windows, anatomy, **shared)
        return (KCSFCNet if self.form == "plain" else PublishedKCSFCNet)(*shape, **shared)

    def estimate_memory(
        self, n_trials: int, n_chans: int, n_times: int, sfreq: float, n_filters: int | None = None
    ) -> tuple[float, str]:
        """Count the lagged products, the kernels and the filtered trials."""
        batch, n_filters = min(n_trials, self.batch_size or n_trials), n_filters or self.n_filters
        kernel = n_filters * (n_chans + 1) ** 2 / 2
        filtered = n_filters * n_chans * n_times
        values = 8 * batch * kernel + 3 * min(n_trials, 32) * filtered
        if self.form == "published":
            spans = (1 + self.filter_length * sfreq / 32) * n_chans * n_times
            kept = 2 * batch * filtered + (n_trials + batch) * spans
        else:
            lags = min(self.filter_length * sfreq, n_times) if self.max_epochs else 0
            kept = n_trials * lags * kernel / n_filters
        if self.form == "tangent":  # the lagged products are gone when the kernels are made
            kept = max(kept, 3 * n_trials * (self.n_windows + 1) * kernel)
            values += 5 * n_filters * (self.n_windows + 1) * min(n_trials, 400) ** 2
        else:
            values += 5 * n_trials * kernel
        remedy = "Lower n_filters, filter_length or batch_size, or pick fewer channels"
        return 4.0 * (values + kept), remedy

    def _task_args(self, trials: Trials, y: np.ndarray) -> dict[str, Any]:
        """Return the network's arguments that follow from the montage and the classes' names."""
        names = candidate_names(self.classes_, self.class_names, trials, y)
        band, args = self._held_band(trials.sfreq), dict[str, Any]()
        if self.n_harmonics:
            best = next((found for found in names if any(map(str.isdigit, "".join(found)))), None)
            classes = self.classes_ if best is None else np.array(best)
            fundamentals = stimulus_frequencies(classes, None, self.frequencies)
            args["tones"] = harmonics(fundamentals, self.n_harmonics, band)
            shape = (len(trials), len(trials.channels), trials.n_times)
            needed, _ = self.estimate_memory(*shape, trials.sfreq, len(args["tones"]))
            check_memory(needed, "Lower n_harmonics, or pick fewer channels")
        elif self.frequencies is not None:
            raise ValueError("frequencies is for SSVEP. Add preset='ssvep', or set n_harmonics.")
        wanted = self.anatomy and self.form == "tangent" and enough_frequencies(band)
        if wanted and (gains := topographies(trials.channels)) is not None:
            options = [[engagement(name) for name in found] for found in names]
            engaged = next((option for option in options if np.any(option)), options[0])
            args["anatomy"] = {"gains": gains.tolist(), "engaged": engaged, "band": band}
        return args

    def fit_trials(self, trials: Trials, y: np.ndarray) -> None:
        """Build a new network for these channels and classes, and train it."""
        if not self.max_epochs and self.form != "tangent":
            raise ValueError(f"max_epochs must be at least 1 in the {self.form} form, not 0.")
        self.colouring_, self.labelled_ = None, (self.fingerprints_, y)
        if self.whitener_ is not None and self.form == "tangent":
            # Subjects are aligned to their mean covariance, not to the identity: a channel stays a
            # place on the scalp, and the tangent space does the whitening.
            self.colouring_, self.whitener_ = np.linalg.inv(self.whitener_), None
            trials = replace(trials, data=self.colouring_ @ trials.data)
        with seeded(self.seed_):
            self.init_network(**self.network_args(trials), **self._task_args(trials, y))
            self.learn(trials, y)

    def learn(self, trials: Trials, y: np.ndarray, **more: Any) -> None:
        """Train the filters; then, in the tangent form, solve the head."""
        network = self.module_
        if (
            self.max_epochs
            and isinstance(network, TangentKCSFCNet)
            and network.final_layer.variance
        ):
            # Filters that were fitted to other people serve worse than the new trials' own.
            builder = copy.copy(self).set_params(**self._built_with)
            network.trunk = builder.build_network(**self.network_args_).trunk  # type: ignore[assignment]
        trunk = self._trunk
        if self.form != "published":
            # Adam's steps ignore the size of the gradient, so any entropy_weight would move g
            # equally far. A large eps keeps the step proportional.
            rate = 3 * more.get("learning_rate", self.learning_rate)
            more["adam"] = {"param_groups": [("g", {"eps": 1.0, "lr": rate})]}
        if self.max_epochs:
            super().learn(trials, y, module=trunk, **more)
        network.eval()
        x, target = as_tensor(trials.data), torch.as_tensor(y, dtype=torch.long)
        if isinstance(network, TangentKCSFCNet):
            effects, logits = network.fit_head(x, target, self.ridge)
            self._keep_patterns(trials, effects)
            if not self.max_epochs:
                loss = nn.functional.cross_entropy(logits, target).item()
                self.history_ += [{"epoch": len(self.history_) + 1, "train_loss": loss}]
        else:
            edges = in_batches(trunk.edges, x)
            scores = connectivity.class_weights(in_batches(trunk.head, edges).numpy().T).T
            self._keep_patterns(trials, connectivity.score_patterns(self._links(edges), scores))

    def calibrate(self, X: EpochsLike) -> Self:
        """Return a copy that is re-centred on unlabelled trials of a new session or person.

        The tangent form needs no ``align=True``. Its tangent spaces, beamformers and decision
        threshold move to the mean of ``X``, which should hold the classes about equally. For an
        honest score, keep the test trials out of ``X``.

        Parameters
        ----------
        X : mne.Epochs | list of mne.Epochs | ndarray, shape (n_trials, n_channels, n_times)

        Returns
        -------
        KCSFCNetClassifier
        """
        self.check_fitted()
        tangent = isinstance(self.module_, TangentKCSFCNet)
        if not tangent or (self.whitener_ is not None and self.colouring_ is None):
            return super().calibrate(X)
        like = replace(self.layout_, n_times=None)  # kernels need no particular length
        trials = as_trials(X, picks=self.picks, sfreq=self.sfreq, like=like)
        if len(trials) < 2 * len(self.classes_):
            raise ValueError(
                f"The mean of {len(trials)} trials cannot stand for a session. Give at least "
                f"{2 * len(self.classes_)}, and better 20, with the classes about equally."
            )
        model: Any = copy.deepcopy(self)
        with threads_for():
            data = self.preprocessor_.transform(trials).data
            if self.colouring_ is not None:
                model.whitener_ = self.colouring_ @ whitener(data)
                data = model.whitener_ @ data
            model.module_.recentre(as_tensor(data))
        return model

    def fine_tune(
        self,
        X: EpochsLike,
        y: Labels | None = None,
        *,
        max_epochs: int | None = None,
        learning_rate: float | None = None,
    ) -> Self:
        """Return a copy that has learned from labelled trials of a new person or session.

        The tangent form is fitted to these trials as if they were the only ones, with its earlier
        head as one more guess. The trials decide how much that counts, and if it counts nothing
        the result is that of ``fit``. ``max_epochs=None`` takes the estimator's. The other forms,
        and the arguments, are as in :meth:`mne_deepfc.NeuralClassifier.fine_tune`.
        """
        if max_epochs is None and self.form == "tangent":
            max_epochs = self.max_epochs or None
        return super().fine_tune(X, y, max_epochs=max_epochs, learning_rate=learning_rate)

    def copy_for(self, X: EpochsLike, y: Labels | None) -> tuple[Self, Trials, np.ndarray]:
        """Begin ``fine_tune``. The tangent form re-centres itself, and takes the trials unmixed."""
        self.check_fitted()
        source = copy.copy(self)
        if self.colouring_ is not None:
            source.colouring_ = source.whitener_ = None
        model, trials, codes = KernelClassifier.copy_for(source, X, y)
        if self.labelled_ is not None:
            marks, known = self.labelled_
            model.labelled_ = np.append(marks, self._fingerprints(X)), np.append(known, codes)
        return model, trials, codes
