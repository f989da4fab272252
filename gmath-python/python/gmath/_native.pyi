from collections.abc import Sequence
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]
_Inputs: TypeAlias = dict[str, float | list[float]]
_Settings: TypeAlias = tuple[int | None, int | None, bool, float | None]
_Picture: TypeAlias = tuple[Sequence[int], Sequence[Sequence[int]], Sequence[bool]]

__all__ = ["Program", "__version__", "copy"]

__version__: str

@final
class Program:
    def __new__(
        cls,
        text: str,
        dialect: str,
        precision: str,
        inputs: Sequence[tuple[str, int | None]],
        settings: _Settings,
    ) -> Program: ...
    def fill(
        self,
        target: object,
        sources: tuple[object, ...],
        is_blank: bool,
        inputs: _Inputs,
        settings: _Settings,
    ) -> bool: ...
    def explain(
        self, target: _Array, sources: Sequence[_Array], inputs: _Inputs, settings: _Settings
    ) -> str: ...
    def eval(
        self, images: Sequence[_Array], inputs: _Inputs, settings: _Settings
    ) -> float | NDArray[np.float64]: ...
    def margins(
        self, picture: _Picture, inputs: _Inputs, settings: _Settings
    ) -> list[tuple[int, bool]]: ...
    def fill_tile(
        self,
        picture: _Picture,
        tile: _Array,
        origin: Sequence[int],
        sources: Sequence[_Array],
        inputs: _Inputs,
        settings: _Settings,
    ) -> None: ...

def copy(target: _Array, source: _Array) -> None: ...
