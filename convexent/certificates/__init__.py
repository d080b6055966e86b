"""Evidence, its file format and the exact checker. Nothing here searches or calls a solver."""
