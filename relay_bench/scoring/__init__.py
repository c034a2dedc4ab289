"""Plays policies on the benchmark's realizations, and scores them.

A policy's way to its row runs down these modules, and never back:

1. `evaluation` checks the arguments, and `adapters` gives every kind of policy one face.
2. `scores` settles one scenario's realizations, certificate, ceiling and notes.
3. `playing` hands them to each policy, a chunk at a time, and makes the rows.
4. For a user's own policy, `user_session` calls it (`user_policy`), if need be through its
   wrappers (`wrapped_play`).
"""
