"""Helpers that all four packages share."""
