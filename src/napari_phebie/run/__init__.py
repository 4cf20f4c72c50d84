"""A run's life: settle, solve, checkpoint, continue; and jobs made of many runs."""
