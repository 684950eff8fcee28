"""The built-in simulator of Gadget models."""
