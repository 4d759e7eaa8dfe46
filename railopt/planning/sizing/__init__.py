"""Which sizes and places a duty needs, as far as the convex model can tell."""
