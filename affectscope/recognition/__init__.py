"""From frames to the results that users see."""
