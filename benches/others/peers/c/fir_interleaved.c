int run(const float *restrict taps, const float *restrict x, float *restrict out) {
#pragma omp parallel for
    for (long i = 0; i < N * C; i++) {
        float sum = 0;
#pragma unroll
        for (long j = 0; j < K; j++) sum += taps[j] * x[i + j * C];
        out[i] = sum;
    }
    return 0;
}
