#include <stdint.h>

int run(const uint8_t x[restrict M][K], const int8_t weights[restrict N][K],
        int32_t out[restrict M][N]) {
#pragma omp parallel for
    for (long i = 0; i < M; i++)
        for (long j = 0; j < N; j++) {
            int32_t sum = 0;
            for (long p = 0; p < K; p++) sum += x[i][p] * weights[j][p];
            out[i][j] = sum;
        }
    return 0;
}
