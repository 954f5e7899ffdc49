int run(const float x[restrict M][N], float out[restrict N][M]) {
#pragma omp parallel for
    for (long j = 0; j < N; j++)
        for (long i = 0; i < M; i++) out[j][i] = x[i][j];
    return 0;
}
