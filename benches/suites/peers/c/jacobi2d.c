#include <string.h>

static _Alignas(64) float spare[H][W];

static void step(const float a[restrict H][W], float b[restrict H][W]) {
    memcpy(b[0], a[0], sizeof a[0]);
    memcpy(b[H - 1], a[H - 1], sizeof a[0]);
#pragma omp parallel for
    for (long i = 1; i < H - 1; i++) {
        b[i][0] = a[i][0], b[i][W - 1] = a[i][W - 1];
        for (long j = 1; j < W - 1; j++)
            b[i][j] = 0.2f * (a[i][j] + a[i][j - 1] + a[i][j + 1] + a[i - 1][j] + a[i + 1][j]);
    }
}

int run(const float a[H][W], float out[H][W]) {
    // The last step writes the result.
    for (long left = T; left > 0; left--) {
        float(*next)[W] = left % 2 ? out : spare;
        step(a, next);
        a = next;
    }
    return 0;
}
