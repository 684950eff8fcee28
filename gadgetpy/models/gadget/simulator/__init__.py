"""The built-in simulator: a Gadget model's score and exact gradient, without the executable.

`order.py` lists the processes of a time step, each of which has a file. They are recorded once on
a `tape`, the `likelihoods` read the `course` that they leave, and `scoring.py` runs the result.
"""

from gadgetpy.models.gadget.simulator.refusal import Refusal
from gadgetpy.models.gadget.simulator.scoring import Score, Simulator

__all__ = ["Refusal", "Score", "Simulator"]
