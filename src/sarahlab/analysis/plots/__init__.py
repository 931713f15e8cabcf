"""Figures. Only this package imports Matplotlib and seaborn, and only what draws imports it."""
