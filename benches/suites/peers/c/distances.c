int run(const float points[restrict N][D], float out[restrict N][N]) {
#pragma omp parallel for schedule(static, 1)
    for (long i = 0; i < N; i++)
        for (long j = 0; j <= i; j++) {
            float sum = 0;
            for (long k = 0; k < D; k++) {
                const float gap = points[i][k] - points[j][k];
                sum += gap * gap;
            }
            out[i][j] = out[j][i] = sum;
        }
    return 0;
}
