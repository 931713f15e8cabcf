"""Methods with bounds whose truth is known."""

from sarahlab import algorithm

AVERAGE = "mean_grad_norm_sq <= 2*gap/(eta*T)"
SHRINKING = "(1 - mu*eta)**(2*T)"  # of the gap of gradient descent, exactly, on a quadratic in one variable

TRUE_OF_DESCENT = {
    "average": AVERAGE,
    "gradient": "grad_norm_sq <= 2*L_F*(1 - mu*eta)**T*gap",
    "tight_gap": f"suboptimality <= {SHRINKING}*gap",
    "tight_gradient": f"grad_norm_sq <= 2*L_F*{SHRINKING}*gap",
}
FALSE_AT_EVERY_T = {  # on a quadratic in one variable, each is nine tenths of the exact value
    "gap": f"suboptimality <= 0.9*{SHRINKING}*gap",
    "gradient": f"grad_norm_sq <= 0.9*2*mu*{SHRINKING}*gap",
    "average": f"mean_grad_norm_sq <= 0.9*2*gap*(1 - {SHRINKING})/(T*eta*(2 - mu*eta))",
}


@algorithm(eta="theory", theory="1/L_F", bound=TRUE_OF_DESCENT)
def descent(oracle, eta):
    for _ in oracle.outer_loops():
        oracle.step(oracle.w - eta * oracle.full_gradient())


def restart_by_a_coin(oracle, eta, p):
    for _ in oracle.outer_loops():
        v = oracle.full_gradient()
        while True:
            previous = oracle.w
            oracle.step(previous - eta * v)
            if oracle.rng.random() < p:
                break
            batch = oracle.sample(1)
            v = v + oracle.gradient(oracle.w, batch) - oracle.gradient(previous, batch)


AS_PAGE = {"eta": "theory", "p": "1/n", "theory": "1/(L_avg*(1 + sqrt((1 - p)/p)))"}


@algorithm(**AS_PAGE, bound=AVERAGE)
def coin(oracle, eta, p):
    restart_by_a_coin(oracle, eta, p)


@algorithm(**AS_PAGE, bound="mean_grad_norm_sq <= 0.5*gap/(eta*T)")
def boastful_coin(oracle, eta, p):
    restart_by_a_coin(oracle, eta, p)


@algorithm(eta="theory", theory="0.5/L_F", bound=FALSE_AT_EVERY_T)
def descent_until_heads(oracle, eta):
    for _ in oracle.outer_loops():
        while True:
            oracle.step(oracle.w - eta * oracle.full_gradient())
            if oracle.rng.random() < 0.3:
                break


@algorithm(eta="theory", theory="0.5/L_F", bound=FALSE_AT_EVERY_T)
def descent_by_lot(oracle, eta):
    """A sample sets the length of each loop, so a short run's paths can all be summed."""
    for _ in oracle.outer_loops():
        for _ in range(1 + 3 * oracle.sample(1)[0]):
            oracle.step(oracle.w - eta * oracle.full_gradient())
