"""Where the passes over a scan's frames run."""
