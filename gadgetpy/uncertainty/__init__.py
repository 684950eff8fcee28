"""How well the data fix the parameters: standard errors, and draws for a study to use."""
