"""Reads users' channel files. Each reader yields named variables; `loading` picks the hops."""
