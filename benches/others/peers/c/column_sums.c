int run(const float x[restrict M][N], float *restrict out) {
    for (long j = 0; j < N; j++) out[j] = 0;
    for (long i = 0; i < M; i++)
        for (long j = 0; j < N; j++) out[j] += x[i][j];
    return 0;
}
