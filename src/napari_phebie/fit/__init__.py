"""The solver `auto`: one objective over scans, its optimiser, and the choice of its terms."""
