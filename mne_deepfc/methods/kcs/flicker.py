"""The flicker prior: a trial correlates most with sinusoids at the frequency of its own stimulus.

The features are the canonical correlations of the standard SSVEP decoder with each stimulus
(eq. 11), for the fundamental alone and with each further harmonic. The prior mean gives each class
the weight 1 on its own frequency, so the head starts as that decoder, and the training trials add
what they can show. Three things make the start better than plain CCA:

- The trials' spectrum is flattened, so that weak harmonics count.
- The head centres every feature, so that alpha does not favour 10 Hz.
- The labels choose how many harmonics count, since one without a response only adds noise.

Shapes: N trials, C channels, T samples, K classes, F stimulus frequencies and H harmonics.

References
----------
Lin, Zhang, Wu and Gao (2007). Frequency recognition based on canonical correlation analysis for
SSVEP-based BCIs. IEEE Transactions on Biomedical Engineering 54(6).
"""

from collections.abc import Sequence

import numpy as np
import torch
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import linear_sum_assignment
from torch import Tensor

from .marginal_likelihood import Gaussian, gain_prior
from .prior import TaskPrior, label_correlation
from .ridge import PriorMean

# These were chosen on flicker planted in PhysioNet's subjects 1-4, and on Kalunga's recordings.
# The power of the background that is divided out. Full whitening, 1, raises the noise at the
# harmonics too much when a response has none.
_WHITENING = 0.5
_SMOOTHING = 1.0  # Hz: the standard deviation of the window that smooths the background
_MARGIN = 3.0  # Hz that are kept below the lowest sinusoid and above the highest
_SHARE = 0.3  # the features' prior variance, where all kernels together have 1
_GAIN = gain_prior(Gaussian(0.95, mean=0.6, std=0.2), Gaussian(0.05, mean=0, std=0.1))
_DIAGONAL_LOADING = 1e-5  # of the mean variance; an average reference leaves no full rank
_BATCH = 64  # trials


class FlickerPrior(TaskPrior):
    """Canonical correlations with each stimulus, and the weights to expect on them.

    Parameters
    ----------
    frequencies : sequence of float, length F
        In Hz.
    class_frequencies : sequence of float | None, length K
        The frequency of each class, or None for rest. If all are None, the labels decide.
    n_harmonics : int
    band : (float, float)
        The frequencies that the trials hold, in Hz.
    sfreq : float
        In Hz.

    Attributes
    ----------
    is_stimulus : Tensor of bool, shape (K, F)
        Which frequency is each class's own.
    n_used_harmonics : Tensor of int
    log_background : Tensor
        The trials' smoothed log spectrum at 0, 1, 2, ... Hz.
    """

    is_stimulus: Tensor
    n_used_harmonics: Tensor
    log_background: Tensor

    def __init__(
        self,
        frequencies: Sequence[float],
        class_frequencies: Sequence[float | None],
        n_harmonics: int,
        band: Sequence[float],
        sfreq: float,
    ) -> None:
        super().__init__(
            len(class_frequencies), [n_harmonics * len(frequencies)], np.array([_SHARE])
        )
        self.frequencies, self.n_harmonics, self.sfreq = frequencies, n_harmonics, sfreq
        self.low = max(band[0], min(frequencies) - _MARGIN)
        self.high = min(band[1], n_harmonics * max(frequencies) + _MARGIN)
        is_stimulus = np.array(class_frequencies, dtype=float)[:, None] == np.array(frequencies)
        self.register_buffer("is_stimulus", torch.from_numpy(is_stimulus))
        self.register_buffer("n_used_harmonics", torch.tensor(n_harmonics))
        self.register_buffer("log_background", torch.zeros(int(sfreq / 2) + 1))

    def adapt(self, x: Tensor) -> None:
        """Measure the background spectrum of the trials ``x``."""
        power = [torch.fft.rfft(batch).abs().square().mean(dim=1) for batch in x.split(_BATCH)]
        # Most trials lack any one stimulus, so the median leaves the responses out.
        log_power = np.median(np.log(torch.cat(power).double().numpy() + 1e-20), axis=0)
        freqs = np.fft.rfftfreq(x.shape[-1], 1 / self.sfreq)
        smoothed = gaussian_filter1d(log_power, _SMOOTHING / freqs[1])
        whole_hertz = np.arange(len(self.log_background))
        self.log_background.copy_(torch.from_numpy(np.interp(whole_hertz, freqs, smoothed)))

    def forward(self, x: Tensor) -> Tensor:
        """Eq. 11: return the correlations, (N, H·F), with 1 to H harmonics of each stimulus."""
        sinusoids = self._sinusoids(x.shape[-1]).to(x.device)
        correlations = x.new_empty(len(x), self.n_harmonics, len(self.frequencies))
        for batch, rows in zip(x.split(_BATCH), correlations.split(_BATCH), strict=True):
            signals = _orthonormal_rows(self._flattened(batch.double()))
            # The canonical correlations are the singular values of the two bases' product.
            products = torch.einsum("nct,fht->nfch", signals, sinusoids)
            for last in range(self.n_harmonics):
                rows[:, last] = torch.linalg.svdvals(products[..., : 2 * (last + 1)])[..., 0]
        return correlations.flatten(1)

    def _flattened(self, x: Tensor) -> Tensor:
        """Keep the band of the stimuli, and divide it by a power of the background."""
        freqs = np.fft.rfftfreq(x.shape[-1], 1 / self.sfreq)
        background = self.log_background.cpu().numpy()
        log_power = np.interp(freqs, np.arange(len(background)), background)
        gains = np.exp(-_WHITENING * log_power / 2) * ((self.low <= freqs) & (freqs <= self.high))
        return torch.fft.irfft(torch.fft.rfft(x) * x.new_tensor(gains), x.shape[-1])

    def _sinusoids(self, n_times: int) -> Tensor:
        """Return a basis of each stimulus's harmonics in the band, (F, 2·H, T), lowest first."""
        tones = np.outer(self.frequencies, np.arange(1, self.n_harmonics + 1))[..., None]
        phases = 2 * np.pi * tones * np.arange(n_times) / self.sfreq
        waves = np.stack([np.sin(phases), np.cos(phases)], axis=2)  # (F, H, 2, T)
        waves *= tones[..., None] <= self.high
        return _orthonormal_rows(torch.from_numpy(waves).flatten(1, 2))

    def learn_from_labels(self, features: Tensor, y: Tensor) -> None:
        """Choose the number of harmonics and, if no name gave it, each class's frequency."""
        by_count = features.unflatten(1, (self.n_harmonics, -1)).unbind(dim=1)  # each (N, F)
        if not self.is_stimulus.any():
            self._match_classes(torch.stack(by_count).mean(dim=0), y)
        weights = self._class_weights().to(features.dtype)
        agreements = [label_correlation(correlations @ weights.T, y) for correlations in by_count]
        self.n_used_harmonics.copy_(1 + torch.stack(agreements).argmax())

    def _match_classes(self, correlations: Tensor, y: Tensor) -> None:
        """Give each frequency to one class, so that the classes' own correlations are largest."""
        centred = correlations - correlations.mean(dim=0)
        class_means = [centred[y == label].mean(dim=0) for label in range(len(self.is_stimulus))]
        classes, stimuli = linear_sum_assignment(torch.stack(class_means), maximize=True)
        self.is_stimulus[classes, stimuli] = True

    def _class_weights(self) -> Tensor:
        """Expect a class's own correlation to be high, and at rest all to be low: (K, F)."""
        weights = self.is_stimulus.float()
        is_rest = ~self.is_stimulus.any(dim=1)
        weights[is_rest] = -(len(self.frequencies) ** -0.5)  # a row of norm 1, like the others
        return weights

    def prior_mean(self, x: Tensor) -> PriorMean:
        """Put the classes' weights on the correlations with the chosen number of harmonics."""
        weights = x.new_zeros(len(self.is_stimulus), self.n_harmonics, len(self.frequencies))
        weights[:, self.n_used_harmonics - 1] = self._class_weights().to(x.dtype)
        return PriorMean(weights.flatten(1), _GAIN)


def _orthonormal_rows(signals: Tensor) -> Tensor:
    """Return (..., C, T) whitened, so that its rows are orthonormal as far as its rank allows.

    As in Gram-Schmidt, the first n rows span what the first n rows of ``signals`` span.
    """
    covariance = signals @ signals.mT
    variances = covariance.diagonal(dim1=-2, dim2=-1)
    loading = _DIAGONAL_LOADING * variances.mean(dim=-1, keepdim=True) + 1e-30
    factor = torch.linalg.cholesky(covariance + torch.diag_embed(loading.expand_as(variances)))
    return torch.linalg.solve_triangular(factor, signals, upper=False)
