int run(const float weights[restrict 3][3][C][O], const float x[restrict 2 * H][2 * W][C],
        float out[restrict H][W][O]) {
#pragma omp parallel for
    for (long i = 0; i < H; i++)
        for (long j = 0; j < W; j++) {
            float sum[O] = {0};
            for (long p = i == 0; p < 3; p++)
                for (long q = j == 0; q < 3; q++)
                    for (long k = 0; k < C; k++)
                        for (long l = 0; l < O; l++)
                            sum[l] += weights[p][q][k][l] * x[2 * i + p - 1][2 * j + q - 1][k];
            for (long l = 0; l < O; l++) out[i][j][l] = sum[l];
        }
    return 0;
}
