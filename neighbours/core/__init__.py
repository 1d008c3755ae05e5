"""The data model: errors, checks, ids, tables, cubes, points and the graph."""
