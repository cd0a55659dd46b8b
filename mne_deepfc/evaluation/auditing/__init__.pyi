from .checks import Audit as Audit
from .checks import audit as audit
