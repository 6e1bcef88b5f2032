"""Road networks: from a list of edges, or from the lines of a street map."""
