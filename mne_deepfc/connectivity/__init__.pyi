from .containers import edges_to_matrix as edges_to_matrix
from .containers import to_container as to_container
