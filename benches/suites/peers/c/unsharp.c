static const float weights[5] = {0.06f, 0.24f, 0.4f, 0.24f, 0.06f};
static _Alignas(64) float grey[H + 4][W + 4];

int run(const float rgb[restrict 3][H + 4][W + 4], float out[restrict H][W]) {
#pragma omp parallel for
    for (long i = 0; i < H + 4; i++)
        for (long j = 0; j < W + 4; j++)
            grey[i][j] = 0.299f * rgb[0][i][j] + 0.587f * rgb[1][i][j] + 0.114f * rgb[2][i][j];
#pragma omp parallel for
    for (long i = 0; i < H; i++) {
        float down[W + 4];
        for (long j = 0; j < W + 4; j++) {
            float sum = 0;
            for (int p = 0; p < 5; p++) sum += weights[p] * grey[i + p][j];
            down[j] = sum;
        }
        for (long j = 0; j < W; j++) {
            float blurred = 0;
            for (int q = 0; q < 5; q++) blurred += weights[q] * down[j + q];
            out[i][j] = 2.5f * grey[i + 2][j + 2] - 1.5f * blurred;
        }
    }
    return 0;
}
