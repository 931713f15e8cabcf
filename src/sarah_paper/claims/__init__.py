"""The predictions of the paper, ProxSARAH's and our own for SARAH++, each judged from tracked runs."""
