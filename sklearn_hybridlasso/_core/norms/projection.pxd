cpdef tuple project_onto_ball(
    const double[::1] v, const double[::1] w, double tau, bint positive
)
cpdef object project_onto_face(
    const double[::1] v, const double[::1] normal, double tau, bint positive
)
cpdef object soft_threshold(
    const double[::1] v, const double[::1] w, double threshold, bint positive
)
