int run(const float x[restrict B][M][K], const float y[restrict B][K][N], float out[restrict B][M][N]) {
#pragma omp parallel for
    for (long b = 0; b < B; b++)
        for (long i = 0; i < M; i++) {
            float sum[N] = {0};
            for (long k = 0; k < K; k++)
                for (long j = 0; j < N; j++) sum[j] += x[b][i][k] * y[b][k][j];
            for (long j = 0; j < N; j++) out[b][i][j] = sum[j];
        }
    return 0;
}
