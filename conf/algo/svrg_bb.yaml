name: svrg_bb
store_slopes: null  # true charges a step b and not 2b, on a linear model
