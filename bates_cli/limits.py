"""The stated limits (docs/config.md). Each is checked before anything is allocated."""

CONFIG_BYTES = 16 * 2**20
ROWS = 1_000_000
SWEEP_CELLS = 10_000
MATURITY = 200.0
STEPS = 100_000
EXERCISE_DATES = 20_000
SMALLEST_DY = 1e-7
GRID_POINTS = 2**21
MEMORY = 4 * 2**30
PATHS = 10**10
PATH_STEPS = 10**12
SIMULATED_DATES = 2_000
THREADS = 1024
