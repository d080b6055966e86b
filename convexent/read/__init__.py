"""The one reader of files and objects, whether they hold a state or measured data."""
