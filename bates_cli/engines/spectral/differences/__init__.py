"""The scheme for a constraint that holds at every moment: finite differences on graded grids."""
