"""From many sources and wells to a map of each layer's change.

A source and a well see the ground along the *line* between them. `difference` subtracts the baseline from a
monitor, and `section` stacks what is left along the reflections that `rays` traces. `soundings` reads each
layer's change from that section and from the delays of the direct wave. `mapping` finds the fewest bodies
that explain the soundings of all lines.
"""
