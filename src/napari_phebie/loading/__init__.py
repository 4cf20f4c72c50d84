"""From a path to a scan, and which settings a new scan inherits."""
