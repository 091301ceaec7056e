"""Selling at market prices, and the bids that follow (Tufegdzic, 3 and C3)."""
