"""The search for each method's best settings, and the rounds of jobs in which a comparison makes it.

In a comparison, ``candidates.py`` makes each job of the command line a ``Candidate``. Each setting that the user
did not fix gets a ``SearchRange``. A ``Search`` is a generator that asks for runs and is sent their results, and
``tuner.py`` gathers those requests into rounds. At the end it stores a record of which run was which try, and the
tables and figures are drawn from that.
"""
