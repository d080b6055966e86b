"""States from files and from other libraries' objects."""
