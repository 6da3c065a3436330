"""Tables, JSON, CSV and plots: the code that prints."""
