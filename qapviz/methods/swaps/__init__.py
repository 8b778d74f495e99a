"""Searches on any sites, by moving an object or exchanging two: annealing and tabu search."""
