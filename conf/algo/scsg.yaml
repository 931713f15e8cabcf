name: scsg
batch: null  # samples in the snapshot gradient; n by default
store_slopes: null  # true charges a step b and not 2b, on a linear model
