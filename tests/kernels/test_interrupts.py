"""Ctrl-C that arrives inside a kernel is an exception and no crash."""

import subprocess
import sys

# In a process of its own, in case it does crash. Most of the time is spent in kernels, so most alarms ring there.
INTERRUPT = """
import signal
import numpy as np
import scipy.sparse as sp
from sarahlab import ChainProblem, LogisticProblem, PenalisedLogisticProblem, SoftmaxProblem, solve

X, y = sp.random(3000, 200, density=0.02, random_state=0, format="csr"), np.arange(3000) % 2
signal.signal(signal.SIGALRM, signal.default_int_handler)
for problem, algo in [
    (LogisticProblem(X, y), "sarah"),
    (LogisticProblem(X, y), "svrg"),
    (LogisticProblem(X, y, l1=1e-4), "svrg"),
    (SoftmaxProblem(X, y), "sarah"),
    (PenalisedLogisticProblem(X, y), "sarah"),
    (ChainProblem(), "sarah"),
]:
    solve(problem, algo, passes=3)
    for _ in range(10):
        try:
            signal.setitimer(signal.ITIMER_REAL, 0.02, 1)
            solve(problem, algo, eta=1e-6, m=10**9, passes=1e9, checkpoint_every="never")
        except KeyboardInterrupt:
            signal.setitimer(signal.ITIMER_REAL, 0)
            print("interrupted")
"""


def test_every_kernel_that_returns_its_state_survives_an_interrupt():
    done = subprocess.run([sys.executable, "-c", INTERRUPT], capture_output=True, text=True, timeout=280)
    assert (done.returncode, done.stdout.count("interrupted")) == (0, 60), done.stderr
