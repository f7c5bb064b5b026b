"""The plans and task graphs of every betweenness. docs/design.md has the glossary.

Each solver returns *losses*: the sums over pairs, before they are divided by a number of pairs.
"""
