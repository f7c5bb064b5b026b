"""The sweeps behind every betweenness. docs/betweenness.md has the method."""
