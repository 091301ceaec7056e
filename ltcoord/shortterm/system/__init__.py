"""A short-term case as arrays: its units, rivers and machines."""
