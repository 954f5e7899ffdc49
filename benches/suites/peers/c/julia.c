#include <stdint.h>

int run(const float *restrict c, const int64_t *restrict limit, int32_t out[restrict H][W]) {
#pragma omp parallel for schedule(dynamic)
    for (long i = 0; i < H; i++)
        for (long j = 0; j < W; j++) {
            float x = 3.0f * j / W - 1.5f, y = 2.0f * i / H - 1;
            int count = 0;
            for (; count < *limit && x * x + y * y <= 4; count++) {
                const float next = x * x - y * y + c[0];
                y = 2 * x * y + c[1], x = next;
            }
            out[i][j] = count;
        }
    return 0;
}
