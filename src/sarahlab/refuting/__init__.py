"""The search for a small problem on which a method breaks its bound.

``proposals`` draws trials, ``whole_runs`` and ``one_step`` sum a bound's sides, ``examiner`` certifies a
counterexample, and ``search`` climbs. ``exact`` bounds the worst case over a whole class of problems.
"""
