"""Search methods as a user writes them from docs/searches.md."""

import numpy as np


class Climber:
    """Tries points around the best so far."""

    def __init__(self, spread=0.1):
        self.spread = spread

    def steps(self, arena):
        points = arena.opening(10)
        best, best_score = None, (np.inf,)
        while True:
            scores = yield points
            for point, score in zip(points, map(tuple, scores), strict=True):
                if best is None or score < best_score:
                    best, best_score = point, score
            points = best + self.spread * arena.random.normal(size=(10, arena.size))


class Scatterer:
    """Takes any number of objectives, and never looks at the starting points."""

    name = "scatterer"
    finds_fronts = True

    def steps(self, arena):
        while True:
            yield arena.scatter(7)
