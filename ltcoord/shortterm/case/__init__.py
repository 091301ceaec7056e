"""The short-term case: its schema, its checks, and the invented and imported cases."""
