# Gaussian rows, with labels from a random linear model. The problem decides whether they are classes or numbers.
name: synthetic
n: 1000
d: 50
condition: null   # of X'X; by default as the draw has it
density: null     # the share of entries that are not zero; 1 by default
row_spread: null  # the largest row norm over the smallest; 1 by default
noise: null       # the chance of a wrong class, or the deviation of a number; 0.1 by default
