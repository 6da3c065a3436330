"""Frozen models of the config file, reading it, and the messages for its mistakes."""
