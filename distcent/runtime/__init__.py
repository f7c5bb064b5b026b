"""Where and how tasks run: clusters, memory budgets, checkpoints and progress."""
