"""The stages of a step again, compiled for large batches. Importing its modules loads numba."""
