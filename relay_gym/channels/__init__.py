"""Channel models, and recorded channels that are replayed."""
