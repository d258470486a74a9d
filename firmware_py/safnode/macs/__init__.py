"""The node program of each schedule, in a module that `Settings.program` names.

`program(firmware)` gives the node's radio actions. Each generator in between costs time at every
resumption, so it adds only those that it needs. `unpack(packed)` undoes what `Config.pack` made of
the node's own part of the plan, if the schedule gives it one.
"""
