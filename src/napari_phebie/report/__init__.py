"""Scans and results as pictures, words and files for people."""
