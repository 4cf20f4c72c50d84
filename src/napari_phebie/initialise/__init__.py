"""First guesses of probe, object and orientation."""
