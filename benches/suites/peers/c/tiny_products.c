int run(const float x[restrict B][N][N], const float y[restrict B][N][N],
        float out[restrict B][N][N]) {
#pragma omp parallel for
    for (long l = 0; l < B; l++)
        for (long i = 0; i < N; i++)
            for (long j = 0; j < N; j++) {
                float sum = 0;
                for (long k = 0; k < N; k++) sum += x[l][i][k] * y[l][k][j];
                out[l][i][j] = sum;
            }
    return 0;
}
