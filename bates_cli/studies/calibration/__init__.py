"""Released names, kept at this path. They live in `bates_cli.calibration.fit`."""

from bates_cli.calibration.fit import Fit, FittedQuote, calibrate

__all__ = ["Fit", "FittedQuote", "calibrate"]
