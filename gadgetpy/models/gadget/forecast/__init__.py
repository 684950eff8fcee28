"""A Gadget model run on beyond its last step, by the built-in simulator.

`past.py` reads the final stock and the recent patterns of catch and recruits, `onward.py` records
one more year on a tape of its own, and `population.py` runs that as often as it is asked to.
"""
