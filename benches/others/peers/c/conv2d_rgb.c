int run(const float kernel[restrict R][S], const float img[restrict][3 * (W + S - 1)], float out[restrict H][3 * W]) {
#pragma omp parallel for
    for (long y = 0; y < H; y++)
        for (long x = 0; x < 3 * W; x++) {
            float sum = 0;
#pragma unroll
            for (int t = 0; t < R * S; t++) sum += kernel[t / S][t % S] * img[y + t / S][x + 3 * (t % S)];
            out[y][x] = sum;
        }
    return 0;
}
