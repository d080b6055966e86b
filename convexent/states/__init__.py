"""Named families of states. Each returns a `State`, which carries its dims.

Every family takes `noise`, the weight p in `(1 − p)ρ + pI/D`. A pure state without noise is held as
a ket, so that many parties fit in memory.

`__all__` lists the families. `product_basis` gives the product vectors behind some of them.
"""

from convexent.states.bipartite import bell, bell_diagonal, isotropic, schmidt, werner
from convexent.states.bound_entangled import breuer, horodecki_2x4, horodecki_3x3, rho_alpha, smolin
from convexent.states.graphs import chain, complete_graph, graph, lattice, ring, star
from convexent.states.multipartite import cluster, dicke, ghz, w
from convexent.states.product_bases import general_tiles, pyramid, shifts, tiles
from convexent.states.product_bases import product_basis as product_basis
from convexent.states.sampled import random, random_separable

__all__ = [
    "bell",
    "bell_diagonal",
    "breuer",
    "chain",
    "cluster",
    "complete_graph",
    "dicke",
    "general_tiles",
    "ghz",
    "graph",
    "horodecki_2x4",
    "horodecki_3x3",
    "isotropic",
    "lattice",
    "pyramid",
    "random",
    "random_separable",
    "rho_alpha",
    "ring",
    "schmidt",
    "shifts",
    "smolin",
    "star",
    "tiles",
    "w",
    "werner",
]
