"""Books of positions: reading them, the solves that they share, and their totals."""
