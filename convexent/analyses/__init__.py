"""The questions that can be asked of a state. Every number returned comes from the checker."""
