int run(const double *restrict x, double *restrict out) {
    double sum = 0, squares = 0;
    for (long i = 0; i < N; i++) {
        out[i] = sum += x[i];
        out[N + i] = squares += x[i] * x[i];
    }
    return 0;
}
