int run(const float counts[restrict M][N], float out[restrict M][N]) {
    float total = 0, rows[M], columns[N] = {0};
#pragma omp parallel for reduction(+ : total)
    for (long i = 0; i < M; i++)
        for (long j = 0; j < N; j++) total += counts[i][j];
    const float unit = 1 / total;
#pragma omp parallel for reduction(+ : columns[:N])
    for (long i = 0; i < M; i++) {
        float sum = 0;
        for (long j = 0; j < N; j++) {
            const float p = unit * counts[i][j];
            sum += p, columns[j] += p;
        }
        rows[i] = sum;
    }
#pragma omp parallel for
    for (long i = 0; i < M; i++)
        for (long j = 0; j < N; j++) out[i][j] = unit * counts[i][j] - rows[i] * columns[j];
    return 0;
}
