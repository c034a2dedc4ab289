"""Baselines for several relays and a direct link."""
