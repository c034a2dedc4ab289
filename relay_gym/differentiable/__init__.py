"""The tasks on tensors. Importing its modules loads torch."""
