"""The mathematics of the market: curves, variance, jumps, Hull-White and Black."""
