"""Seeded synthetic scans whose truth is known."""
