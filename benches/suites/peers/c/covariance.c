static _Alignas(64) float centred[M][N];

int run(const float data[restrict N][M], float out[restrict M][M]) {
    float means[M] = {0};
    for (long k = 0; k < N; k++)
        for (long i = 0; i < M; i++) means[i] += data[k][i] / N;
#pragma omp parallel for
    for (long i = 0; i < M; i++)
        for (long k = 0; k < N; k++) centred[i][k] = data[k][i] - means[i];
#pragma omp parallel for schedule(static, 1)
    for (long i = 0; i < M; i++)
        for (long j = 0; j <= i; j++) {
            float sum = 0;
            for (long k = 0; k < N; k++) sum += centred[i][k] * centred[j][k];
            out[i][j] = out[j][i] = sum / (N - 1);
        }
    return 0;
}
