"""The look-ahead dispatch, five minutes at a time (Tufegdzic, 4.4, 5.4 and C1).

A *step* lasts five minutes, and an *interval* is one of the case's own. The *committables* are whatever is on or off:
the thermal units, and then the *machines*, which are turbines, pumps, valves and spillways with curves. The *plants*
are the committables, and then the renewables. A *band* numbers a range of flow from 1, and is 0 for what is off.

To follow a dispatch, read `entry`, then `run`, then `dispatcher`, which retimes the starts and solves the `programme`.
"""
