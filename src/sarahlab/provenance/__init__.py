"""What code and data a result depends on, and a cache of what was computed from them.

``digests.py`` knows the engine by its source, and ``loaded_code.py`` knows a method or a problem by the object that
was loaded.

``pure.py`` lists the parts of libraries that compute from their arguments alone. Code that uses anything else has
the id of its sweep in its identity, so no later command finds its runs. After each job the code's digest is taken
again, and a change stops the job.

Analysis runs no user's code. ``reached.py`` finds, by reading the files, the statements that a definition depends
on. A run keeps those as its source, and their digest as a tag by which analysis tells an edit.
"""
