int run(const float *restrict taps, const float img[restrict][W + K - 1], float out[restrict H][W]) {
#pragma omp parallel for
    for (long y = 0; y < H; y++) {
        float down[W + K - 1];
        for (long x = 0; x < W + K - 1; x++) {
            float sum = 0;
#pragma unroll
            for (int j = 0; j < K; j++) sum += taps[j] * img[y + j][x];
            down[x] = sum;
        }
        for (long x = 0; x < W; x++) {
            float sum = 0;
#pragma unroll
            for (int j = 0; j < K; j++) sum += taps[j] * down[x + j];
            out[y][x] = sum;
        }
    }
    return 0;
}
