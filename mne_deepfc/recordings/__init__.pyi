from .channel_types import retype_channels as retype_channels
from .contents import describe as describe
from .epoching import read_epochs as read_epochs
from .pooling import reconcile as reconcile
from .source import read_recording as read_recording
