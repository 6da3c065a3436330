"""What an option pays, when it may be exercised, and the dates on which something happens to it."""
