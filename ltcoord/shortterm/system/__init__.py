"""A short-term case as arrays: its thermal units, its rivers, their machines and the network.

Three words are used throughout the short term:

- A *machine* is a waterway that is either on or off: a turbine, a pump, a valve, or a spillway with a curve.
- A *committable* is anything that is either on or off: the thermal units, and then the machines.
- A *band* is a range of flow in which a machine may run. Between two bands lies a forbidden zone.
"""
