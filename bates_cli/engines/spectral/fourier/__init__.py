"""The scheme for options that change on dates alone: Fourier modes in the log-spot."""
