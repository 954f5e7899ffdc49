#include <math.h>

int run(const float x[restrict M][N], float out[restrict M][N]) {
#pragma omp parallel for
    for (long i = 0; i < M; i++) {
        float mean = 0, squares = 0;
        for (long j = 0; j < N; j++) mean += x[i][j];
        mean /= N;
        for (long j = 0; j < N; j++) squares += (x[i][j] - mean) * (x[i][j] - mean);
        float factor = 1 / sqrtf(squares / N + 1e-5f);
        for (long j = 0; j < N; j++) out[i][j] = (x[i][j] - mean) * factor;
    }
    return 0;
}
