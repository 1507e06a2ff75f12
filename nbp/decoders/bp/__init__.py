"""Floating-point BP on bits, qubits and qudits, with its retries, OSD and ensemble."""
