"""Sites that are placed anywhere in the plane or on the globe."""
