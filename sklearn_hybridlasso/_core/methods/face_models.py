"""Quasi-Newton models of the current face, each with its rule for when to step."""

import numpy as np

from .. import tuning
from ..arrays import Floats, positions
from ..losses.base import Objective
from ..norms.base import Domain, Face, Norm
from ..norms.faces import FaceBasis
from ..point import Point
from .lbfgs import LBFGS
from .line_search import Chord, Ray, Step, wolfe_search


class FaceModel:
    """No model: every step is left to the projected gradient."""

    def step(self, objective: Objective, domain: Domain, point: Point) -> Step | None:
        """A step along the face, if the model offers one."""
        return None

    def update(self, domain: Domain, point: Point, s: Floats, y: Floats) -> None:
        """Learn from a step s, of either kind, that changed the gradient by y."""


class _Coordinates:
    """Products with Φ, the orthonormal basis of a face, on its free coordinates."""

    def __init__(self, face: Face) -> None:
        normal = np.zeros(len(face.free)) if face.normal is None else face.normal
        self._tied, self._loose = np.flatnonzero(normal), np.flatnonzero(normal == 0)
        self._basis = FaceBasis(normal[self._tied]) if len(self._tied) else None
        self.dimension = len(normal) - (self._basis is not None)

    def reduce(self, vector: Floats) -> Floats:
        if self._basis is None:
            return vector
        tied = self._basis.reduce(vector[self._tied])
        return np.concatenate([vector[self._loose], tied])

    def expand(self, coordinates: Floats) -> Floats:
        if self._basis is None:
            return coordinates
        vector = np.empty(self.dimension + 1)
        vector[self._loose] = coordinates[: len(self._loose)]
        vector[self._tied] = self._basis.expand(coordinates[len(self._loose) :])
        return vector


def _is_same(face: Face, other: Face) -> bool:
    """Whether two points lie on one face."""
    return (
        np.array_equal(face.free, other.free)
        and np.array_equal(face.embed(other.values), other.point.x)
        and np.array_equal(np.asarray(face.normal), np.asarray(other.normal))
    )


class PublishedModel(FaceModel):
    """Algorithm 2: the model lives while the face stays and -g is in its cone."""

    def __init__(self) -> None:
        self._face: Face | None = None
        self._model: tuple[_Coordinates, LBFGS] | None = None

    def step(self, objective: Objective, domain: Domain, point: Point) -> Step | None:
        if self._face is None or self._face.point is not point:  # a new solve
            self._face, self._model = domain.face(point), None
        if self._model is None:
            return None
        face, (basis, pairs) = self._face, self._model
        gradient = basis.reduce(face.along)
        reduced = pairs.direction(gradient, positions(basis.dimension), None)
        if reduced is None:
            return None
        direction = basis.expand(reduced)
        ray = Ray(face, direction, face.longest_step(direction))
        return wolfe_search(objective, point, ray, float(gradient @ reduced), False)

    def update(self, domain: Domain, point: Point, s: Floats, y: Floats) -> None:
        previous, face = self._face, domain.face(point)
        self._face = face
        if previous is None or face.off_face > 0 or not _is_same(face, previous):
            self._model = None
            return
        if self._model is None:
            basis = _Coordinates(face)
            self._model = basis, LBFGS(basis.dimension)
        basis, pairs = self._model
        pairs.push(basis.reduce(s[face.free]), basis.reduce(y[face.free]))


class ProjectedModel(FaceModel):
    """L-BFGS that outlives the face, with steps projected onto the closed face.

    It steps whenever the gradient points along the face at least as much as off it
    (Dostál's proportioning test), and many coefficients can leave at once.
    """

    def __init__(self, n: int) -> None:
        self._pairs = LBFGS(n)

    def step(self, objective: Objective, domain: Domain, point: Point) -> Step | None:
        if self._pairs.count == 0:
            return None
        face = domain.face(point)
        if face.off_face > face.along.dot(face.along):
            return None
        direction = self._pairs.direction(face.along, face.free, face.normal)
        if direction is None:
            return None
        longest, blocking = edge = face.longest_step(direction)
        if longest < 1 and blocking < 0:
            return None  # a gradient step finds a sparser face of the boundary
        slope, length = float(face.along.dot(direction)), 1.0
        # Projections cost no product, so shorten the step until it keeps some descent.
        while length > max(longest, tuning.SHORTEST):
            values, on_boundary = face.project(face.values + length * direction)
            chord_slope = float(face.along.dot(values - face.values))
            if chord_slope < tuning.KEPT_DESCENT * length * slope:
                chord = Chord(point, face.embed(values), on_boundary)
                return wolfe_search(objective, point, chord, chord_slope, True)
            length /= 4
        return wolfe_search(objective, point, Ray(face, direction, edge), slope, True)

    def update(self, domain: Domain, point: Point, s: Floats, y: Floats) -> None:
        self._pairs.push(s, y)


def face_model(solver: str, n: int) -> FaceModel:
    """The model that turns the one iteration into the named solver."""
    if solver == "auto":
        return ProjectedModel(n)
    return PublishedModel() if solver == "hybrid" else FaceModel()


def model_for(norm: Norm, solver: str) -> FaceModel:
    """Curved faces get none: the projection knows their curvature, and L-BFGS does not."""
    return face_model(solver if norm.is_polyhedral else "spg", norm.n_columns)
