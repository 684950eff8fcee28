"""What can be said at a fitted point: convergence, uncertainty, and the result as a whole."""
