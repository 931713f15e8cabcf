"""Gradient estimators. Each has a plain kernel for any problem, and faster ones for problems with structure."""
