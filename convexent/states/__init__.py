"""Named families of states. Each returns a `State`, which carries its dims.

Every family takes `noise`, the weight p in `(1 − p)ρ + pI/D`. A pure state without noise is held as
a ket, so that many parties fit in memory.
"""

from convexent.states.bipartite import bell, isotropic, schmidt, werner
from convexent.states.bound_entangled import horodecki_2x4, horodecki_3x3, rho_alpha, smolin, tiles
from convexent.states.multipartite import cluster, dicke, ghz, w
from convexent.states.sampled import random, random_separable

__all__ = [
    "bell",
    "cluster",
    "dicke",
    "ghz",
    "horodecki_2x4",
    "horodecki_3x3",
    "isotropic",
    "random",
    "random_separable",
    "rho_alpha",
    "schmidt",
    "smolin",
    "tiles",
    "w",
    "werner",
]
