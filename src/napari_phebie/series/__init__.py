"""Several scans as one: their order, their alignment, and what is made of them."""
