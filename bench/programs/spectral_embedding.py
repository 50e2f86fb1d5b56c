"""scikit-learn's spectral embedding of 10,000 points in a box."""

import numpy as np
from sklearn.manifold import SpectralEmbedding

points = np.random.default_rng(0).random((10_000, 3)) * [1.0, 1.3, 1.7]
embedding = SpectralEmbedding(3, n_neighbors=10, random_state=0).fit_transform(points)
print(abs(embedding).mean())
