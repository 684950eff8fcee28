"""Running a chain: the driver, the evaluator, workers and the files of a run."""
