# The final chains. null takes a length from the size of the problem.
iterations: null # after burn-in, in each chain
burn_in: null
thin: null
chains: 4
