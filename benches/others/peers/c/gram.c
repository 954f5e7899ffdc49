int run(const float a[restrict M][K], const float b[restrict N][K], float out[restrict M][N]) {
#pragma omp parallel for
    for (long i = 0; i < M; i++)
        for (long j = 0; j < N; j++) {
            float sum = 0;
            for (long k = 0; k < K; k++) sum += a[i][k] * b[j][k];
            out[i][j] = sum;
        }
    return 0;
}
