static inline float blur(float a, float b, float c, float d, float e) {
    return a + e + 4 * (b + d) + 6 * c;
}

int run(const float img[restrict H + 4][W + 4], float out[restrict H][W]) {
#pragma omp parallel for
    for (long i = 0; i < H; i++) {
        float down[W + 4];
        for (long j = 0; j < W + 4; j++)
            down[j] = blur(img[i][j], img[i + 1][j], img[i + 2][j], img[i + 3][j], img[i + 4][j]);
        for (long j = 0; j < W; j++)
            out[i][j] = blur(down[j], down[j + 1], down[j + 2], down[j + 3], down[j + 4]) / 256;
    }
    return 0;
}
