"""The environments, which join a task, a channel and a viewer."""
