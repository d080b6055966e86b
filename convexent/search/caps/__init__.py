"""Upper bounds on an operator's mean value in free states, and witnesses made of them."""
