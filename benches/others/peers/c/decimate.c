int run(const float *restrict taps, const float *restrict x, float *restrict out) {
#pragma omp parallel for
    for (long i = 0; i < N; i++) {
        float sum = 0;
        for (long j = 0; j < K; j++) sum += taps[j] * x[4 * i + j];
        out[i] = sum;
    }
    return 0;
}
