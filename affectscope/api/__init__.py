"""What the commands do, for Python callers and for the commands themselves."""
