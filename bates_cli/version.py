"""The release, apart from the package root so that any module may import it."""

__version__ = "0.1.0"
