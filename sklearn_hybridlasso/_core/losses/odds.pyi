from ..arrays import Floats

def fit_intercept(
    odds: Floats, signs: Floats, weights: Floats, is_free: bool
) -> tuple[float, Floats | None]: ...
