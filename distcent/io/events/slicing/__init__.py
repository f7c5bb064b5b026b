"""From events to sorted slices: windows, the time range, and sorting on disk."""
