int run(const float kernel[restrict 5][5], const float img[restrict H][W], float out[restrict H][W]) {
#pragma omp parallel for
    for (long y = 0; y < H; y++) {
        const float *rows[5];
        for (long a = 0; a < 5; a++) {
            long at = y + a - 2;
            rows[a] = img[at < 0 ? -at : at >= H ? 2 * H - 2 - at : at];
        }
#pragma clang loop vectorize(assume_safety)
        for (long x = 2; x < W - 2; x++) {
            float sum = 0;
#pragma unroll
            for (int t = 0; t < 25; t++) sum += kernel[t / 5][t % 5] * rows[t / 5][x + t % 5 - 2];
            out[y][x] = sum;
        }
        for (long e = 0; e < 4; e++) {
            long x = e < 2 ? e : W - 4 + e;
            float sum = 0;
            for (int t = 0; t < 25; t++) {
                long at = x + t % 5 - 2;
                sum += kernel[t / 5][t % 5] * rows[t / 5][at < 0 ? -at : at >= W ? 2 * W - 2 - at : at];
            }
            out[y][x] = sum;
        }
    }
    return 0;
}
