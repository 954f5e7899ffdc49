int run(const float *restrict curve, const float *restrict x, float *restrict out) {
#pragma omp parallel for
    for (long i = 0; i < N; i++) {
        const int at = (int)(K * x[i]);
        out[i] = curve[at < 0 ? 0 : at >= K ? K - 1 : at];
    }
    return 0;
}
