"""The look-ahead dispatch, five minutes at a time (Tufegdzic, 4.4, 5.4 and C1)."""
