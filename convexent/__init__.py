"""Decide whether a quantum state is entangled, and how much, with proofs that anyone can check."""

import lazy_loader

__version__ = "0.1.0"

# The public names are those of __init__.pyi. Each is imported on first use, so that importing the
# package loads no solver, nor NumPy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
