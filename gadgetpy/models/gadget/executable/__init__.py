"""Running a model with Gadget's own program. `runner.py` is the way in."""
