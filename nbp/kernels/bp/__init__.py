"""Floating-point BP: node updates, schedules, and the ensemble's vote."""
