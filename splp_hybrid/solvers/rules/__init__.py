"""An instance with side rules, as a linear model for the general solver."""
