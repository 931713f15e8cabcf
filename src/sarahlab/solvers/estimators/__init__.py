"""Gradient estimators. Each has a plain kernel for any problem, and faster ones for problems with structure.

For f_i(w) = φ(x_iᵀw) + λ‖w‖²/2, SARAH's update is v ← (1 − ηλ)v + δx_i. The lazy kernel keeps v = αu and w = z −
βu, so a step changes two scalars and only the entries of z and u on the row. It folds α and β back into the vectors
when α leaves [2⁻⁸, 2⁸], which covers ηλ ≥ 1, when ‖u‖² has fallen by 2¹², and every max(1024, d) steps. A fold
costs O(d), so under very strong L2, where α falls fast, a step costs more than its non-zeros.

With L1, and for softmax, the corrected estimator lets each weight make up its missed steps in closed form when a
row next uses it (``catching_up.py``). Where single rows fill a tenth of w or more, one sweep over all weights is
faster, and is used instead.

On the chain, each component has a block of w to itself. There the recursive estimator lets a block catch up when it
is drawn, so a step costs one block, and a gradient stops at the chain's front.

On all other problems an estimator uses its plain kernel. That is compiled for built-in problems, and runs as
Python, from the same source, for a user's.
"""
