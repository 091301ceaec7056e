"""The independent check of a schedule against every constraint of its case.

It sees only the two sets of tables, and shares no code with the system, the formulation or the methods, so that a slip
in those is not repeated here. Each check yields its faults in words.
"""
