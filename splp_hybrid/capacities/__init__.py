"""Sites with capacities: what the search and the tree need to price a site by a knapsack."""
