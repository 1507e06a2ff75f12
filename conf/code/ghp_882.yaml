# [[882, 24]], Panteleev and Kalachev's B1, the case study of Chytas et al.
name: ghp_882
family: generalized_hypergraph
ell: 63
blocks: 7
a: [27, 54, 0]
b: [0, 1, 6]
