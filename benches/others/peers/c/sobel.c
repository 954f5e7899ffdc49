#include <math.h>

static inline float at(const float *up, const float *row, const float *below, long left, long x,
                       long right) {
    float across = up[right] - up[left] + 2 * (row[right] - row[left]) + below[right] - below[left];
    float down = below[left] - up[left] + 2 * (below[x] - up[x]) + below[right] - up[right];
    return sqrtf(across * across + down * down);
}

int run(const float img[restrict H][W], float out[restrict H][W]) {
#pragma omp parallel for
    for (long y = 0; y < H; y++) {
        const float *up = img[y ? y - 1 : 0], *below = img[y < H - 1 ? y + 1 : y];
        out[y][0] = at(up, img[y], below, 0, 0, 1);
#pragma clang loop vectorize(assume_safety)
        for (long x = 1; x < W - 1; x++) out[y][x] = at(up, img[y], below, x - 1, x, x + 1);
        out[y][W - 1] = at(up, img[y], below, W - 2, W - 1, W - 1);
    }
    return 0;
}
