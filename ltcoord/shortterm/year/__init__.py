"""What the year tells a short-term case: by a plan's prices, or by a policy's cuts. `link` has what the two share."""
