"""The ways to apply the inverse of I − B, and the task graphs of the sweeps."""
