"""Builds the built-in networks from given weights."""

from nbp.neural.user_networks import restored
from tests.models import circuit_named


def bp4_of(trained, **options):
    return restored(trained, None, options)


def small_circuit():
    return circuit_named("surface", d=3, p=0.01)


def network_of(trained):
    return restored(trained, None, {})
