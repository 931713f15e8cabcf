name: own_hinge
_target_: squared_hinge.SquaredHinge
l2: 1/n
