"""The paper's system model: what an allocation earns on a channel."""
