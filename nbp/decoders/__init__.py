"""Decoders and their wrappers, all behind one interface."""
