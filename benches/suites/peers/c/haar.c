int run(const float img[restrict H][2 * W], float out[restrict H][2 * W]) {
#pragma omp parallel for
    for (long i = 0; i < H; i++)
        for (long j = 0; j < W; j++) {
            out[i][j] = 0.5f * (img[i][2 * j] + img[i][2 * j + 1]);
            out[i][W + j] = 0.5f * (img[i][2 * j] - img[i][2 * j + 1]);
        }
    return 0;
}
