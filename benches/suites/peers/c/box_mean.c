int run(const float img[restrict H + K - 1][W + K - 1], float out[restrict H][W]) {
#pragma omp parallel for
    for (long i = 0; i < H; i++) {
        float down[W + K - 1];
        for (long j = 0; j < W + K - 1; j++) {
            float sum = 0;
#pragma unroll
            for (int p = 0; p < K; p++) sum += img[i + p][j];
            down[j] = sum;
        }
        for (long j = 0; j < W; j++) {
            float sum = 0;
#pragma unroll
            for (int q = 0; q < K; q++) sum += down[j + q];
            out[i][j] = sum / (K * K);
        }
    }
    return 0;
}
