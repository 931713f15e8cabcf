name: s2gd
nu: null  # favours long loops; mu by default, and 0 draws their length uniformly
store_slopes: null  # true charges a step b and not 2b, on a linear model
