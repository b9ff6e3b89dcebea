import numpy as np
from numpy.typing import NDArray

from sequad.expressions.tape import Program

class Nodes:
    program: Program
    def degrees(self) -> NDArray[np.uint8]: ...
