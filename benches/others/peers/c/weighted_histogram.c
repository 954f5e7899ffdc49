int run(const float *restrict x, const float *restrict weights, float *restrict out) {
    for (int bin = 0; bin < 64; bin++) out[bin] = 0;
    for (long i = 0; i < N; i++) {
        int bin = 64 * x[i];
        out[bin < 0 ? 0 : bin > 63 ? 63 : bin] += weights[i];
    }
    return 0;
}
