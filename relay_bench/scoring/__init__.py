"""Plays policies on the benchmark's realizations, and scores them."""
