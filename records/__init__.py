"""Failure records: reading them, and fitting laws to them."""
