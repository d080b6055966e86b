"""One conic-program type and an adapter per back end. What they return is only a proposal."""
