from .adaptive import AdaptiveDecoder as AdaptiveDecoder
from .plots import plot_timeline as plot_timeline
from .plots import plot_tradeoff as plot_tradeoff
from .scores import score_replay as score_replay
from .self_paced import SelfPacedDecoder as SelfPacedDecoder
