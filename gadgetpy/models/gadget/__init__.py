"""A real Gadget model as the likelihood, through an executable that the user has installed."""
