# [[1922, 50]], Panteleev and Kalachev.
name: hp_1922
family: hypergraph_product
first: {length: 31, exponents: [0, 2, 5]}
second: {length: 31, exponents: [0, 2, 5]}
