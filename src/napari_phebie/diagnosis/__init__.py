"""How `auto` works out the instrument from the data."""
