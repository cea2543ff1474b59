"""Figures, drawn from result datasets alone."""
