"""The mathematics of the model, written once and shared by the engines."""
