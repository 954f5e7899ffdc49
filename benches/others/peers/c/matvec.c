int run(const float a[restrict M][N], const float *restrict x, float *restrict out) {
#pragma omp parallel for
    for (long i = 0; i < M; i++) {
        float sum = 0;
        for (long j = 0; j < N; j++) sum += a[i][j] * x[j];
        out[i] = sum;
    }
    return 0;
}
