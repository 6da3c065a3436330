"""Fitting the model to quotes."""
