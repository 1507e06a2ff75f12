import numpy as np
import pytest

from nbp.algebra import field
from tests import oracle


@pytest.mark.parametrize("bits", [1, 2, 3, 4])
def test_qudit_bits_have_the_symplectic_product_of_equation_3(bits):
    table, q = field.powers(2 * bits), 1 << bits
    log = {value: power for power, value in enumerate(table)}

    def power(exponent):
        return table[exponent % len(table)]

    def product(i, j):
        top = power(i + q * j) ^ power(j + q * i)
        exponent = top and log[top] - log[power(2) ^ power(2 * q)]
        return top and np.bitwise_xor.reduce([power(exponent << k) for k in range(bits)])

    rows = field.pauli_bits(bits)
    assert oracle.rank(rows) == 2 * bits
    assert oracle.syndromes(rows, rows).tolist() == [
        [product(i, j) for j in range(2 * bits)] for i in range(2 * bits)
    ]
