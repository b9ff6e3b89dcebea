from typing import Any

class Backend:
    regularization: float
    pivots: bool

class Lapack(Backend):
    def __init__(self, size: int) -> None: ...

class Library(Backend):
    factorization: Any
    def __init__(self, factorization: Any, size: int) -> None: ...
