from sequad.qp._workspace import Workspace

class CentralPath:
    convexity: float
    def __init__(self, space: Workspace) -> None: ...
