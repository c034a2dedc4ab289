"""What an agent sees, decides and earns. A task is one module."""
