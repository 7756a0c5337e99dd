"""Results for people to read: HTML pages with their figures, and tables in the terminal."""
