#include <stdint.h>

int run(const int16_t *restrict taps, const int16_t *restrict x, int32_t *restrict out) {
#pragma omp parallel for
    for (long i = 0; i < N; i++) {
        int32_t sum = 0;
#pragma unroll
        for (long j = 0; j < K; j++) sum += taps[j] * x[i + j];
        out[i] = sum;
    }
    return 0;
}
