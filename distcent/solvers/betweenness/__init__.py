"""The task graphs of every betweenness.

Each solver returns *losses*: the sums over pairs, before they are divided by a number of pairs.
"""
