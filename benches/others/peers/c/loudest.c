#include <math.h>
#include <stdint.h>

int run(const float x[restrict M][N], int64_t *restrict out) {
#pragma omp parallel for
    for (long i = 0; i < M; i++) {
        float best = 0;
        long at = 0;
        for (long j = 0; j < N; j++)
            if (fabsf(x[i][j]) > best) best = fabsf(x[i][j]), at = j;
        out[i] = at;
    }
    return 0;
}
