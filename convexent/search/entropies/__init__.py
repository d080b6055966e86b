"""Searches behind the entropies: of a part, relative to the free states, and of formation."""
