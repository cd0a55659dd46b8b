"""braindecode's convolutional networks."""

from torch import nn

from ...estimators import Count, Fraction, NeuralClassifier
from ...trials import check_duration
from .building import import_models


def _samples(seconds: float, sfreq: float) -> int:
    return max(2, round(seconds * sfreq))


class EEGNetClassifier(NeuralClassifier):
    """braindecode's EEGNet, with temporal filters of half a second (``eegnet``).

    The usual small network for imagery, ERPs and SSVEP. It needs a hundred trials or more.

    It takes the arguments of :class:`~mne_deepfc.NeuralClassifier`, with ``band=(1, 40)``,
    ``learning_rate=3e-3`` and ``batch_size=16``, and:

    Parameters
    ----------
    n_filters : int, default 8
        Temporal filters, each with two spatial ones.
    dropout : float, default 0.25

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(8, ch_names=["C3", "C4"])
    >>> dfc.make("eegnet", max_epochs=1).fit(epochs).predict_proba(epochs).shape
    (8, 2)
    """

    n_filters: Count = 8
    dropout: Fraction = 0.25
    band = (1.0, 40.0)
    learning_rate = 3e-3
    batch_size = 16

    def build_network(self, n_chans: int, n_outputs: int, n_times: int, sfreq: float) -> nn.Module:
        """Return ``braindecode.models.EEGNet``."""
        length = _samples(0.5, sfreq)
        check_duration(n_times, max(length, 32), sfreq, "EEGNet's filters and pooling")
        return import_models().EEGNet(
            n_chans=n_chans,
            n_outputs=n_outputs,
            n_times=n_times,
            F1=self.n_filters,
            kernel_length=length,
            final_layer_with_constraint=True,
            drop_prob=self.dropout,
        )


class ShallowConvNetClassifier(NeuralClassifier):
    """braindecode's ShallowFBCSPNet, with its lengths kept in seconds (``shallowconvnet``).

    It learns band power, as filter-bank CSP does, so it suits rhythms and not evoked waves.

    It takes the arguments of :class:`~mne_deepfc.NeuralClassifier`, with ``batch_size=16``, and:

    Parameters
    ----------
    n_filters : int, default 40
        Temporal filters, and as many spatial ones.
    dropout : float, default 0.5

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(8, ch_names=["C3", "C4"])
    >>> dfc.make("shallowconvnet", max_epochs=1).fit(epochs).predict_proba(epochs).shape
    (8, 2)
    """

    n_filters: Count = 40
    dropout: Fraction = 0.5
    batch_size = 16

    def build_network(self, n_chans: int, n_outputs: int, n_times: int, sfreq: float) -> nn.Module:
        """Return ``braindecode.models.ShallowFBCSPNet``."""
        length, pool, stride = (_samples(seconds, sfreq) for seconds in (0.1, 0.3, 0.06))
        check_duration(n_times, length + pool - 1, sfreq, "the ConvNet's filters and pooling")
        return import_models().ShallowFBCSPNet(
            n_chans=n_chans,
            n_outputs=n_outputs,
            n_times=n_times,
            n_filters_time=self.n_filters,
            n_filters_spat=self.n_filters,
            filter_time_length=length,
            pool_time_length=pool,
            pool_time_stride=stride,
            drop_prob=self.dropout,
        )


class DeepConvNetClassifier(NeuralClassifier):
    """braindecode's Deep4Net for 128 Hz: filters of 5 samples, pooling by 2 (``deepconvnet``).

    A generic network of four blocks. It needs several hundred trials, and overfits on fewer.

    It takes the arguments of :class:`~mne_deepfc.NeuralClassifier`, with ``batch_size=16``, and:

    Parameters
    ----------
    n_filters : int, default 25
        Filters of the first block; each of the other three doubles them.
    dropout : float, default 0.5

    Examples
    --------
    >>> import mne_deepfc as dfc
    >>> epochs = dfc.datasets.simulate_imagery(8, ch_names=["C3", "C4"])
    >>> dfc.make("deepconvnet", max_epochs=1).fit(epochs).predict_proba(epochs).shape
    (8, 2)
    """

    n_filters: Count = 25
    dropout: Fraction = 0.5
    batch_size = 16

    def build_network(self, n_chans: int, n_outputs: int, n_times: int, sfreq: float) -> nn.Module:
        """Return ``braindecode.models.Deep4Net``."""
        check_duration(n_times, 76, sfreq, "the ConvNet's four blocks of filters and pooling")
        return import_models().Deep4Net(
            n_chans=n_chans,
            n_outputs=n_outputs,
            n_times=n_times,
            n_filters_time=self.n_filters,
            n_filters_spat=self.n_filters,
            filter_time_length=5,
            pool_time_length=2,
            pool_time_stride=2,
            drop_prob=self.dropout,
            **{f"n_filters_{block}": self.n_filters * 2 ** (block - 1) for block in (2, 3, 4)},
            **{f"filter_length_{block}": 5 for block in (2, 3, 4)},
        )
