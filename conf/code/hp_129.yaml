# [[129, 28, 3]], from the check polynomials of the [7, 4, 3] and [15, 7, 5] BCH codes.
name: hp_129
family: hypergraph_product
first: {length: 7, exponents: [0, 2, 3, 4], rows: 3}
second: {length: 15, exponents: [0, 1, 3, 7], rows: 8}
