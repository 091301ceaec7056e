"""The rule-based allocation of energy over the coming days (Tufegdzic, 4.2 and 5.2).

A *storage* is a reservoir that may be drawn down to meet the load. Any other reservoir is a *pond*, which passes on
what reaches it. A reservoir's turbines together are its *station*. All flows are daily means, at the initial heads.

The `policy` tries out releases from the storages, one step at a time. For each, the `simulator` finds what the rivers
do, and `demand` finds how much of that energy the load can take.
"""
