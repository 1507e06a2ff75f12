"""Arithmetic over GF(2), GF(2^l) and the Pauli group."""
