"""Measurements on reconstructions."""
