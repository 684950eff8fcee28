"""What is done with a fit: its uncertainty, and studies that refit the model."""
