"""Exports trained decoders for use outside nbp."""
