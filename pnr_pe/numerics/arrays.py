"""Names for the kinds of array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]  # of real numbers or indices
ComplexArray = NDArray[np.complex128]
