"""The type of what a file holds under one name."""

from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

StoredArray: TypeAlias = np.ndarray | sp.sparray
