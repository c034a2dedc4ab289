"""The `optimal` baseline: compiled searches that prove their answers."""
