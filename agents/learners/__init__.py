"""The learning algorithms. Each is a user of the environments, and knows no task's model."""
