"""Large problems, where only the pairs near each other are ever listed: points, sparse tables and roads."""
