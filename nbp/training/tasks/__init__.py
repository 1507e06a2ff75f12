"""All that differs between training for a code and training for a circuit."""
