"""Our own loops for the calls that a method makes at each step.

Each is compiled once for each kind of arguments, and kept on disk for every method. Where Python would raise an error
or give another type, it raises any error, and the job is run again in Python.
"""

from sarahlab.userjit.natives import arithmetic, arrays, draws, indexing, sequences

__all__ = ["arithmetic", "arrays", "draws", "indexing", "sequences"]
