"""The command line: flags to calls, console output and progress."""
