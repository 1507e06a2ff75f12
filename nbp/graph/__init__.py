"""Tanner graphs as edge lists, and the weights on them."""
