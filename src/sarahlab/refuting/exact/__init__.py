"""The worst case of a method over a whole class of problems, by a semidefinite program."""
