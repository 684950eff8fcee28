"""The life of a run or a study, from inputs to files. The command line and Python both call it."""
