"""What all stock models share."""
