"""The look-ahead dispatch, five minutes at a time (Tufegdzic, 4.4, 5.4 and C1).

A *step* lasts five minutes, and an *interval* is one of the case's own. A *machine* is a turbine, a pump, a valve or a
spillway with a curve. A *switch* is whatever is on or off: the thermal units, and then the machines. The *plants* are
the switches, and then the renewables. A switch's *band* numbers its range of flow from 1, and is 0 if it is off.

To follow a dispatch, read `entry`, then `run`, then `dispatcher`, which retimes the starts and solves the `programme`.
"""
