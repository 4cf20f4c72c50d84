"""Whole jobs, shared by the command line, the viewer and Python callers."""
