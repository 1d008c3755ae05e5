"""The work of each command, one file each: data and a graph in, a report out."""
