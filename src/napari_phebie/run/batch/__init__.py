"""One set of settings applied to many scans."""
