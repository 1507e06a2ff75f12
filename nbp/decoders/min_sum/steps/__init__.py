"""The steps from which plan.py builds a decoder. batch.py defines what a step is."""
