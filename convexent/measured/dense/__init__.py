"""Tests with matrices on the whole space, for any measurements on a few parties."""
