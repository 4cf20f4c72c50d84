"""A run on a scan that is still being measured."""
