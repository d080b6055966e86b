"""Finding the symmetries of an operator, and the matrices that they leave unchanged."""
