"""Baselines for the battery task."""
