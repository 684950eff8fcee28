"""What is made of a run by either simulator: stocks' histories, fits to data, and weights."""
