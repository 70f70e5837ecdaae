"""One stream's rows, signals and refits, in order."""
