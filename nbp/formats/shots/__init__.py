"""Readers and writers of syndromes, detection events and observables."""
