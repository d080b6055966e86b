"""From measured data to a claim: one driver, and the tests that it runs."""
