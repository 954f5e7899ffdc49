#include <string.h>

int run(const float *start, const float f[restrict H][W], float u[restrict H][W]) {
    memcpy(u, start, sizeof(float[H][W]));
    for (long t = 0; t < T; t++)
        for (long i = 1; i < H - 1; i++)
            for (long j = 1; j < W - 1; j++) {
                const float around = u[i - 1][j] + u[i + 1][j] + u[i][j - 1] + u[i][j + 1];
                u[i][j] += 1.5f * ((around - f[i][j]) / 4 - u[i][j]);
            }
    return 0;
}
