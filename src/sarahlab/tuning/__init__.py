"""The search for each method's best settings, and the rounds of jobs in which a comparison makes it."""
