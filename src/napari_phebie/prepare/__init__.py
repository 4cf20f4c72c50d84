"""From frames as recorded to frames that a solver can use."""
