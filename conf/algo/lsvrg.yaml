name: lsvrg
p: null  # the chance of a new snapshot after each step; b/n by default
store_slopes: null  # true charges a step b and not 2b, on a linear model
