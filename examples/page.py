"""An outside algorithm with a theorem of its own. In this folder, run ``sarahlab theory algo=own_page``."""

from sarahlab import Oracle, algorithm


@algorithm(
    eta="theory",
    b="sqrt(n)",
    p="b/(n + b)",
    theory="1/(L_avg*(1 + sqrt((1 - p)/(p*b))))",
    bound="mean_grad_norm_sq <= 2*gap/(eta*T)",
    label="PAGE (own)",
    colour="crimson",
)
def page(oracle: Oracle, eta: float, b: int, p: float) -> None:
    """PAGE, of Li et al.: after each step, a full gradient with probability p and else SARAH's update."""
    v = oracle.full_gradient()
    while True:
        previous = oracle.w
        oracle.step(previous - eta * v)
        if oracle.rng.random() < p:
            v = oracle.full_gradient()
        else:
            batch = oracle.sample(b)
            v = v + oracle.gradient(oracle.w, batch) - oracle.gradient(previous, batch)
