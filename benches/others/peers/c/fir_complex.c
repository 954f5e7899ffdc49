typedef float _Complex c64;

int run(const c64 *restrict taps, const c64 *restrict x, c64 *restrict out) {
#pragma omp parallel for
    for (long i = 0; i < N; i++) {
        c64 sum = 0;
#pragma unroll
        for (long j = 0; j < K; j++) sum += taps[j] * x[i + j];
        out[i] = sum;
    }
    return 0;
}
