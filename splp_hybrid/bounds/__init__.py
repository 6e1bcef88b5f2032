"""Lower bounds, and the reductions that follow from them."""
