"""`compare`: how the measures differ between conditions, across people."""
