"""From a short-term case to a Schedule, with its tables and its page."""
