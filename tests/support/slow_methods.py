"""Methods that wait or crash."""

METHODS = """
import logging, os, time
from sarahlab import algorithm

def obey(record):
    if record.msg == 1:
        os.abort()
    if record.msg == 2:
        time.sleep(0.02)
    if record.msg == 3:
        open(f"process-{os.getpid()}", "w").close()
        time.sleep(0.2)

log = logging.getLogger("obeying")
log.addFilter(obey)  # a method that did these things itself would never be skipped

@algorithm(eta="0.5/L", p=1.0, order=0, theory="1/L", bound="mean_grad_norm_sq <= 2*gap/(eta*T)")
def mine(oracle, eta, p, order: int):
    if eta > 5:
        raise ValueError("that step is too long")
    for _ in oracle.outer_loops():
        if order:
            log.error(order)
        oracle.step(oracle.w - p * eta * oracle.full_gradient())
"""
