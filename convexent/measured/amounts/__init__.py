"""How much, from measured data: the searches for a floor, and for the bound on its mean."""
