int run(const float a[restrict N][M], float out[restrict N][N]) {
#pragma omp parallel for schedule(static, 1)
    for (long i = 0; i < N; i++) {
        for (long j = 0; j <= i; j++) {
            float sum = 0;
            for (long k = 0; k < M; k++) sum += a[i][k] * a[j][k];
            out[i][j] = sum;
        }
        for (long j = i + 1; j < N; j++) out[i][j] = 0;
    }
    return 0;
}
