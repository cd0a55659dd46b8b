from .channel_types import retype_channels as retype_channels
from .pooling import reconcile as reconcile
