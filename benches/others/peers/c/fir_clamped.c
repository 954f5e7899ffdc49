int run(const float *restrict taps, const float *restrict x, float *restrict out) {
#pragma omp parallel for
    for (long i = K / 2; i < N - K + 1 + K / 2; i++) {
        float sum = 0;
#pragma unroll
        for (long j = 0; j < K; j++) sum += taps[j] * x[i + j - K / 2];
        out[i] = sum;
    }
    for (long e = 0; e < K - 1; e++) {
        long i = e < K / 2 ? e : N - K + 1 + e;
        float sum = 0;
        for (long j = 0; j < K; j++) {
            long at = i + j - K / 2;
            sum += taps[j] * (x[at < 0 ? 0 : at >= N ? N - 1 : at]);
        }
        out[i] = sum;
    }
    return 0;
}
