"""Figures, a module for each kind, and the files that they are saved in."""
