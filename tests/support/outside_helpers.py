"""Helpers that the methods in outside_methods.py call from another file."""

import numpy as np


def clipped(v, limit):
    length = np.linalg.norm(v)
    return v if length <= limit else v * (limit / length)
