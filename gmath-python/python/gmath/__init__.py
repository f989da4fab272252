"""G'MIC's formula language on NumPy arrays, on SIMD lanes and threads, without copies.

>>> import gmath, numpy as np
>>> ramp = np.array([[0, 100, 200]], np.uint8)
>>> gmath.fill("255 - i", ramp)
array([[255, 155,  55]], dtype=uint8)
>>> gmath.eval("[im, ia, iM]", ramp)
array([  0., 100., 200.])

The axes of an image are (width,), (height, width), (height, width, channels) or
(depth, height, width, channels).
"""

from ._error import Error
from ._formula import Formula, compile, eval, fill
from ._native import __version__

__all__ = ["Error", "Formula", "__version__", "compile", "eval", "fill"]
