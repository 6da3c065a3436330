"""Tables of market data as quotes and curves."""
