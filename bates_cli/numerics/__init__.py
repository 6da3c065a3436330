"""Arrays, elementary functions and compiling. Nothing here knows any finance."""
