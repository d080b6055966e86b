"""Amounts from measured data: a confidence bound on a mean, and a floor on the quantity."""
