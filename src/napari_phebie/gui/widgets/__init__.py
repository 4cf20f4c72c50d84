"""Parts that know nothing of the session."""
