"""One set of settings applied to a series of scans."""
