"""Bounds on the expected rate of every policy that sees only its observations."""
