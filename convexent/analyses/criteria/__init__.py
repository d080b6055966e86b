"""Single criteria: the paper's tests and bounds, PPT, purity and realignment."""
