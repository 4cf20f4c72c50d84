"""Fused, threaded passes over frames, compiled by Numba and calling FFTW directly."""
