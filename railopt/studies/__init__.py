"""One module per question: start, build, solve, replay, result."""
