"""The sweeps behind nodal and temporal betweenness. docs/betweenness.md has the method."""
