"""The data that every layer shares: instances, results and errors."""
