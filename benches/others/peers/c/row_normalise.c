#include <math.h>

int run(const float x[restrict M][N], float out[restrict M][N]) {
#pragma omp parallel for
    for (long i = 0; i < M; i++) {
        float sum = 0;
        for (long j = 0; j < N; j++) sum += x[i][j] * x[i][j];
        for (long j = 0; j < N; j++) out[i][j] = x[i][j] / sqrtf(sum);
    }
    return 0;
}
