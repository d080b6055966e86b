"""The search for the genuine multipartite negativity."""
