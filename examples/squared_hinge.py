"""An outside loss on a linear model. In this folder, run ``sarahlab run problem=own_hinge``."""

from sarahlab import LinearLossProblem


class SquaredHinge(LinearLossProblem):
    convex = True
    curvature = 1.0

    def value(self, margin: float, y: float) -> float:
        return max(1 - y * margin, 0.0) ** 2 / 2

    def slope(self, margin: float, y: float) -> float:
        return -y * max(1 - y * margin, 0.0)
