"""The ways in which measured data are laid out, in files and in objects."""
