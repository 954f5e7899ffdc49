int run(const float mix[restrict 3][3], const float img[restrict][3], float out[restrict][3]) {
#pragma omp parallel for
    for (long i = 0; i < H * W; i++)
        for (int c = 0; c < 3; c++)
            out[i][c] = mix[c][0] * img[i][0] + mix[c][1] * img[i][1] + mix[c][2] * img[i][2];
    return 0;
}
