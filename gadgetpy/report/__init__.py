"""The HTML report: one self-contained page, drawn from a result alone."""
