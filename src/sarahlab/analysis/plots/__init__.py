"""Figures. Only this package imports Matplotlib when it is loaded."""
