"""What is particular to one paper: its claims, their probes, its figures and its tables."""
