"""Plays policies on the benchmark's realizations, and scores them.

A policy's way to its row runs down these modules, and never back:

1. `evaluation` checks the arguments.
2. `adapters` turns whatever was given into a `PolicyAdapter`.
3. `scores` settles one scenario's realizations and notes.
4. `playing` hands them, a chunk at a time, to each adapter's session. A user's own policy has a
   `user_session`, which calls it (`user_policy`) inside its own wrappers (`borrowing`, `stepping`).
5. `metrics` adds up what it earned, and makes the row.
"""
