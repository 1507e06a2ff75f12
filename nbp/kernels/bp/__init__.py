"""BP on codes: node updates, schedules, and the choice among an ensemble's corrections."""
