"""The task graphs of nodal and temporal betweenness.

Each solver returns *losses*: the sums over pairs, before the division by (n − 1)(n − 2).
"""
