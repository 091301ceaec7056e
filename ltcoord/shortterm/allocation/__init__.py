"""The rule-based allocation of energy over the coming days (Tufegdzic, 4.2 and 5.2)."""
