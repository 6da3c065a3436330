"""Long runs: their tasks, where those run, and the file that keeps their results."""
