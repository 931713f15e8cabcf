name: katyusha
sigma: null  # the strong convexity that it counts on; mu by default
store_slopes: null  # true charges a step b and not 2b, on a linear model
