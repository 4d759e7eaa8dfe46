"""General solvers that know nothing of railways."""
