from ..arrays import Floats

def project_onto_ball(
    v: Floats, w: Floats, tau: float, positive: bool
) -> tuple[Floats, bool]: ...
def project_onto_face(
    v: Floats, normal: Floats, tau: float, positive: bool
) -> Floats: ...
def soft_threshold(
    v: Floats, w: Floats, threshold: float, positive: bool
) -> Floats: ...
