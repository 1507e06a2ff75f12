"""Integer min-sum on a factored graph, with its relay legs, ensemble and windows."""
