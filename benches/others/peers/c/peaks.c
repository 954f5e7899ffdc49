#include <stdint.h>

int run(const float *restrict x, int32_t *restrict out) {
    long count = 0;
    for (long i = 1; i <= N; i++) {
        out[count] = i;
        count += (x[i] > x[i - 1]) & (x[i] > x[i + 1]);
    }
    for (long i = count; i < N; i++) out[i] = -1;
    return 0;
}
