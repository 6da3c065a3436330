"""The spectral engine against independent prices, on seeded cases. See `scripts/accuracy`."""
