"""Many prices put together."""
