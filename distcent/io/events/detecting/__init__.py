"""Find what the user did not say: the separator, the header and the role of each column."""
