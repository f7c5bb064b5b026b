"""The sweeps behind every betweenness.

docs/betweenness.md has the method. docs/design.md has the glossary, and says how to read a kernel.
"""
