"""Event files, in-memory inputs, opening and growing stores, and result files."""
