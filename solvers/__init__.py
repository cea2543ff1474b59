"""Grids, Markov-chain schemes, policy improvement, policy search, simulation and batches."""
