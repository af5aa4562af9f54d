def score(estimate, truth):
    return abs(estimate.sparse - truth.sparse).max()
