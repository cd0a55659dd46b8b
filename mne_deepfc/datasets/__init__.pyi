from .base import SimulatedDataset as SimulatedDataset
from .imagery import simulate_imagery as simulate_imagery
from .imagery import simulate_imagery_raw as simulate_imagery_raw
from .imagery_dataset import SimulatedMotorImagery as SimulatedMotorImagery
