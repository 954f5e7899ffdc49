#include <string.h>

static _Alignas(64) float spare[H][W];

static void step(float before[restrict H][W], const float now[restrict H][W]) {
#pragma omp parallel for
    for (long i = 1; i < H - 1; i++)
        for (long j = 1; j < W - 1; j++) {
            const float around = now[i - 1][j] + now[i + 1][j] + now[i][j - 1] + now[i][j + 1];
            before[i][j] = 2 * now[i][j] - before[i][j] + 0.2f * (around - 4 * now[i][j]);
        }
}

int run(const float *u, float out[H][W]) {
    memcpy(out, u, sizeof spare);
    memcpy(spare, u, sizeof spare);
    // The last step writes the result.
    for (long left = T; left > 0; left--) left % 2 ? step(out, spare) : step(spare, out);
    return 0;
}
